"""Training and validation data as `tf.data` pipelines."""

from tfsep.data import transforms
from tfsep.data.augmentation import Augmentation
from tfsep.data.parts import image_set, parts_set
from tfsep.data.pipelines import training_set, validation_set

__all__ = ["Augmentation", "image_set", "parts_set", "training_set", "transforms", "validation_set"]
