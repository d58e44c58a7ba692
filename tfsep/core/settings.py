"""Typed settings, and errors that name the one at fault."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, TypeVar, cast, get_origin

import pydantic

from tfsep.core.errors import TfsepError

Chance = Annotated[float, pydantic.Field(ge=0, le=1)]
SampleRate = Annotated[int, pydantic.Field(ge=1000, le=192000)]

_Constructor = TypeVar("_Constructor", bound=Callable[..., None])


class Settings(pydantic.BaseModel):
    """Immutable and validated. An unknown name is an error, so a typo cannot pass for a default."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    def __init__(self, /, **values: Any) -> None:
        for name, field in type(self).model_fields.items():
            # A list of one is typed without brackets: `--set objective.critics=vocals`.
            if get_origin(field.annotation) is tuple and isinstance(values.get(name), str | int):
                values[name] = [values[name]]
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            problem = error.errors()[0]
            reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
            if not problem["loc"]:
                raise TfsepError(f"{reason}.") from None
            name = str(problem["loc"][0])
            if problem["type"] == "extra_forbidden":
                raise TfsepError(unknown("setting", name, type(self).model_fields)) from None
            raise TfsepError(f"Invalid {name} {problem['input']!r}: {reason}.") from None


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a `name` that is not among the `known`."""
    choices = sorted(known)
    if close := difflib.get_close_matches(name, choices, n=1):
        return f'Unknown {kind} "{name}". Did you mean "{close[0]}"?'
    return f'Unknown {kind} "{name}". Choose from: {", ".join(choices) or "(there are none)"}.'


@functools.cache
def settings_of(constructor: Callable[..., None]) -> type[Settings]:
    """The keyword-only arguments of `constructor` as settings, so that each is declared once."""
    fields: dict[str, Any] = {
        name: (parameter.annotation, parameter.default)
        for name, parameter in inspect.signature(constructor).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    return pydantic.create_model(constructor.__qualname__, __base__=Settings, **fields)


def checked(constructor: _Constructor) -> _Constructor:
    """Validate and convert a constructor's keyword-only arguments by their annotations."""

    @functools.wraps(constructor)
    def validating(self: Any, *args: Any, **kwargs: Any) -> None:
        schema = settings_of(constructor)
        own = {name: kwargs.pop(name) for name in schema.model_fields if name in kwargs}
        constructor(self, *args, **dict(schema(**own)), **kwargs)

    # Keras inspects constructors without following `__wrapped__`.
    validating.__signature__ = inspect.signature(constructor)  # type: ignore[attr-defined]
    return cast(_Constructor, validating)


def stored_settings(instance: Any) -> dict[str, Any]:
    """The keyword-only arguments that `instance` keeps under their own names."""
    names = settings_of(type(instance).__init__).model_fields
    values = {name: getattr(instance, name) for name in names}
    return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings, of which later `layers` win."""
    result: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            nests = isinstance(value, Mapping) and isinstance(result.get(name), Mapping)
            result[name] = merged(result[name], value) if nests else value
    return result
