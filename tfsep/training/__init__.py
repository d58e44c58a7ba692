"""Recipes, and resumable runs of them: what `tfsep train` does, from Python.

All but `recipes` is imported on first use, so that listing recipes never waits for TensorFlow.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from tfsep.training.recipe_files import recipes

# Whoever has imported Keras may go on to load a `.keras` file, for which it must know our classes.
if TYPE_CHECKING or "keras" in sys.modules:
    from tfsep.training.building import build
    from tfsep.training.config import Config
    from tfsep.training.configuring import configure
    from tfsep.training.tasks.fine_tuning import cross_validate, fine_tune
    from tfsep.training.trainer import train

__all__ = ["Config", "build", "configure", "cross_validate", "fine_tune", "recipes", "train"]

_MODULES = {
    "Config": "config",
    "build": "building",
    "configure": "configuring",
    "cross_validate": "tasks.fine_tuning",
    "fine_tune": "tasks.fine_tuning",
    "train": "trainer",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    if name == "courses":
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
