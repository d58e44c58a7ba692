"""The names that release 0.1.0 gave to an experiment."""

import os
from collections.abc import Mapping
from typing import Any

from tfsep.data.arguments import TrainingData
from tfsep.training.experiment import Experiment as Course
from tfsep.training.experiments import open_experiment

__all__ = ["Course", "open_course"]


def open_course(
    recipe: str,
    size: str,
    settings: Mapping[str, Any],
    data: Mapping[str, Any],
    init: str | os.PathLike[str] | None = None,
) -> Course:
    """`data` holds the data arguments of `train`, by name."""
    return open_experiment(recipe, size, settings, TrainingData.of(**data), init)
