"""Use a trained separator. TensorFlow is imported only for a Keras model or a SavedModel."""

from tfsep.inference.separation.separator import Separator

__all__ = ["Separator"]
