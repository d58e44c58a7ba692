"""A task as JSON, with enough in it to rebuild its network where its class is unknown."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import pydantic

from tfsep.core.errors import TfsepError
from tfsep.core.settings import Settings, unknown
from tfsep.tasks.catalogue import TASKS
from tfsep.tasks.task import Head, Task


class _Description(Settings):
    # It names an output of an exported graph.
    name: str = pydantic.Field(pattern=r"^[a-z][a-z0-9_]*$")
    head: Head
    outputs: pydantic.PositiveInt
    subsampling: pydantic.PositiveInt
    loss: Literal["binary", "categorical", "squared", "absolute"]
    settings: dict[str, Any]


def describe(task: Any) -> dict[str, Any]:
    """Of a `Task`, of one of the ten by its name, or of a description, which is checked."""
    if not isinstance(task, Mapping):
        task = as_task(task)
        if TASKS.get(task.name, type(task)) is not type(task):
            raise TfsepError(
                f'Give {type(task).__name__} a name of its own: "{task.name}" is one of the ten.'
            )
        fields = {name: getattr(task, name) for name in _Description.model_fields}
        task = {**fields, "settings": task.settings()}
    return _Description(**task).model_dump(mode="json")


def as_task(task: Any) -> Task:
    """A `Task` as it is, or the one that a name or a description stands for.

    Beside the ten, any subclass that this program has defined is found by its name.
    """
    if isinstance(task, Task):
        return task
    name, settings = (task["name"], task["settings"]) if isinstance(task, Mapping) else (task, {})
    known = {each.name: each for each in _subclasses(Task) if hasattr(each, "name")} | TASKS
    if not isinstance(name, str) or name not in known:
        raise TfsepError(
            f"{unknown('task', str(name), known)} A task of your own must be defined first."
        )
    return known[name](**settings)


def _subclasses(base: Any) -> Iterator[type[Task]]:
    for subclass in base.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
