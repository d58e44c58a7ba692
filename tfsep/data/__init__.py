"""Training and validation data as `tf.data` pipelines."""

import sys

from tfsep.data.images import image_set, parts_set
from tfsep.data.separation import transforms
from tfsep.data.separation.augmentation import Augmentation
from tfsep.data.separation.pipelines import training_set, validation_set
from tfsep.data.sequences.corpus import vocabulary
from tfsep.data.sequences.pipelines import sequence_set
from tfsep.data.tasks import task_set

# `transforms` is public as a module too: `from tfsep.data.transforms import ...`.
sys.modules[f"{__name__}.transforms"] = transforms

__all__ = [
    "Augmentation",
    "image_set",
    "parts_set",
    "sequence_set",
    "task_set",
    "training_set",
    "transforms",
    "validation_set",
    "vocabulary",
]
