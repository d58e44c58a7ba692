"""What differs between training a separator, a sequence model and a set of tasks."""

from collections.abc import Mapping
from typing import Any

from tfsep.training.cookbook import objective_of
from tfsep.training.courses.course import Course
from tfsep.training.courses.sequences import SequenceCourse
from tfsep.training.courses.songs import SongCourse
from tfsep.training.courses.tasks import TaskCourse

__all__ = ["Course", "open_course"]

_BY_OBJECTIVE: dict[str, type[Course]] = {
    "autoregressive": SequenceCourse,
    "reptile": TaskCourse,
    "single-task": TaskCourse,
}


def open_course(
    recipe: str, size: str, settings: Mapping[str, Any], given: Mapping[str, Any]
) -> Course:
    """`given` holds the data arguments of `train`, by name."""
    course = _BY_OBJECTIVE.get(objective_of(recipe), SongCourse)
    return course(recipe, size, settings, given)
