"""Training and validation data as `tf.data` pipelines."""

from tfsep.data import transforms
from tfsep.data.augmentation import Augmentation
from tfsep.data.parts import image_set, parts_set
from tfsep.data.pipelines import training_set, validation_set
from tfsep.data.sequence_corpus import vocabulary
from tfsep.data.sequences import sequence_set
from tfsep.data.task_sets import task_set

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
