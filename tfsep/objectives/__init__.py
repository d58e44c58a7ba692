"""Ways to train a network. Each is a `keras.Model` with its own `train_step`."""

from tfsep.core.batch_spec import BatchSpec
from tfsep.objectives.images import CycleGAN, GenerativeFactorGAN
from tfsep.objectives.muon import Muon
from tfsep.objectives.objective import Objective
from tfsep.objectives.registry import register
from tfsep.objectives.separation.adversarial import Adversarial
from tfsep.objectives.separation.factorgan import FactorGAN
from tfsep.objectives.separation.magnitude_l1 import MagnitudeL1
from tfsep.objectives.separation.multitask import MultiTask
from tfsep.objectives.separation.objective import SeparationObjective
from tfsep.objectives.separation.supervised import Supervised
from tfsep.objectives.separation.synthetic_mixtures import SyntheticMixtures
from tfsep.objectives.separation.unpaired import UnpairedObjective
from tfsep.objectives.sequences import Autoregressive
from tfsep.objectives.tasks.reptile import Reptile
from tfsep.objectives.tasks.single_task import SingleTask

__all__ = [
    "Adversarial",
    "Autoregressive",
    "BatchSpec",
    "CycleGAN",
    "FactorGAN",
    "GenerativeFactorGAN",
    "MagnitudeL1",
    "MultiTask",
    "Muon",
    "Objective",
    "Reptile",
    "SeparationObjective",
    "SingleTask",
    "Supervised",
    "SyntheticMixtures",
    "UnpairedObjective",
    "register",
]
