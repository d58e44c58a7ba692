"""Separate the singing voice and other stems from music.

>>> stems = tfsep.Separator().separate(audio, sample_rate)

Everything is imported on first use, so that separating a song never waits for TensorFlow.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tfsep.errors import TfsepError

if TYPE_CHECKING:
    from tfsep import (
        audio,
        corpora,
        data,
        evaluation,
        export,
        models,
        objectives,
        synthetic,
        training,
    )
    from tfsep.inference import Separator

__version__ = "0.1.0"
__all__ = [
    "Separator",
    "TfsepError",
    "audio",
    "corpora",
    "data",
    "evaluation",
    "export",
    "models",
    "objectives",
    "synthetic",
    "training",
]


def __getattr__(name: str) -> Any:
    if name == "Separator":
        return importlib.import_module("tfsep.inference").Separator
    if name in __all__:
        return importlib.import_module(f"tfsep.{name}")
    raise AttributeError(f"module 'tfsep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
