"""Ways to train a network. Each is a `keras.Model` with its own `train_step`."""

from tfsep.objectives.adversarial import Adversarial
from tfsep.objectives.autoregressive import Autoregressive
from tfsep.objectives.factorgan import FactorGAN
from tfsep.objectives.generative_factorgan import GenerativeFactorGAN
from tfsep.objectives.magnitude_l1 import MagnitudeL1
from tfsep.objectives.multitask import MultiTask
from tfsep.objectives.muon import Muon
from tfsep.objectives.reptile import Reptile
from tfsep.objectives.single_task import SingleTask
from tfsep.objectives.supervised import Supervised
from tfsep.objectives.synthetic_mixtures import SyntheticMixtures

__all__ = [
    "Adversarial",
    "Autoregressive",
    "FactorGAN",
    "GenerativeFactorGAN",
    "MagnitudeL1",
    "MultiTask",
    "Muon",
    "Reptile",
    "SingleTask",
    "Supervised",
    "SyntheticMixtures",
]
