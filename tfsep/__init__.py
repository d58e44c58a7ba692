"""Separate the singing voice and other stems from music.

>>> stems = tfsep.Separator().separate(audio, sample_rate)

Everything is imported on first use, so that separating a song never waits for TensorFlow.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tfsep.core.errors import TfsepError

if TYPE_CHECKING:
    from tfsep import (
        audio,
        corpora,
        data,
        evaluation,
        export,
        layers,
        models,
        objectives,
        synthetic,
        tasks,
        training,
        tuning,  # noqa: F401
    )
    from tfsep.inference import Separator
    from tfsep.inference.sequences.generation import Continuer
    from tfsep.inference.tasks import Predictor

__version__ = "0.2.0"
__all__ = [
    "Continuer",
    "Predictor",
    "Separator",
    "TfsepError",
    "audio",
    "corpora",
    "data",
    "evaluation",
    "export",
    "layers",
    "models",
    "objectives",
    "synthetic",
    "tasks",
    "training",
]
_CLASSES = {
    "Continuer": "inference.sequences.generation",
    "Predictor": "inference.tasks",
    "Separator": "inference",
}


def __getattr__(name: str) -> Any:
    if name in _CLASSES:
        return getattr(importlib.import_module(f"tfsep.{_CLASSES[name]}"), name)
    # `tuning` needs an optional package, so `import *` must not ask for it.
    if name in (*__all__, "tuning"):
        return importlib.import_module(f"tfsep.{name}")
    raise AttributeError(f"module 'tfsep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
