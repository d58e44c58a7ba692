"""Search a recipe's settings with Keras Tuner."""

from tfsep.core.optional import require

require("keras_tuner", "tune", "Tuning")

from tfsep.tuning.hypermodel import HyperModel  # noqa: E402

__all__ = ["HyperModel"]
