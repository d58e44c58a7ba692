"""Training and validation data as `tf.data` pipelines."""

from tfsep.data.augmentation import Augmentation
from tfsep.data.pipelines import training_set, validation_set

__all__ = ["Augmentation", "training_set", "validation_set"]
