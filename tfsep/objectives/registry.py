"""The names by which recipes and run folders refer to objectives."""

import inspect
from collections.abc import Callable
from typing import TypeVar

from tfsep.core.errors import TfsepError
from tfsep.models.registry import Registry
from tfsep.objectives.objective import Objective

_Class = TypeVar("_Class", bound=type[Objective])

OBJECTIVES = Registry("objective", Objective, "tfsep.objectives.register")


def register(name: str) -> Callable[[_Class], _Class]:
    """Give an objective a name, by which recipes and commands can refer to it.

    It decorates a subclass of `Objective`. The constructor takes the network first, and its other
    arguments are the objective's settings. Its `.keras` files load wherever it is imported.

    >>> @tfsep.objectives.register("squared")
    ... class Squared(tfsep.objectives.Supervised):
    ...     def __init__(self, separator, **kwargs):
    ...         super().__init__(separator, criterion="mse", **kwargs)
    >>> Squared(tfsep.models.WaveUNet(levels=1, filters=2)).goals
    ['loss']
    """
    add = OBJECTIVES.register(name)

    def decorate(objective: _Class) -> _Class:
        if not (inspect.isclass(objective) and issubclass(objective, Objective)):
            raise TfsepError(
                "@tfsep.objectives.register takes a subclass of tfsep.objectives.Objective, "
                f"not {objective!r}."
            )
        return add(objective)

    return decorate
