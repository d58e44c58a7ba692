"""Ways to train a network. Each is a `keras.Model` with its own `train_step`."""

from tfsep.objectives.muon import Muon
from tfsep.objectives.supervised import Supervised

__all__ = ["Muon", "Supervised"]
