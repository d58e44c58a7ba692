"""The arguments of a class or function as settings: named, checked, and stored as JSON.

A maker is a class, or a function that returns an instance. Its first `leading_arguments`, such as
an objective's network, are not settings.
"""

import inspect
import json
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import pydantic

from tfsep.core.errors import TfsepError, first_line, raise_if_out_of_memory
from tfsep.core.settings import settings_of, unknown
from tfsep.models.keras_configs import rebuilt, uncompiled

Maker = Callable[..., Any]

# Keras takes these itself, and they say nothing of what a model computes.
KERAS_ARGUMENTS = ("name", "dtype", "trainable", "autocast")

_Parameter = inspect.Parameter
_VARIADIC = (_Parameter.VAR_POSITIONAL, _Parameter.VAR_KEYWORD)


@dataclass(frozen=True)
class Argument:
    """An inherited one reaches a base class through `**kwargs`.

    Its default is then not stored, because the subclass may pass a value of its own.
    """

    parameter: inspect.Parameter
    annotation: Any
    is_inherited: bool

    @property
    def is_tuple(self) -> bool:
        annotated = typing.get_origin(self.annotation) or self.annotation
        return annotated is tuple or isinstance(self.parameter.default, tuple)


def arguments_of(maker: Maker) -> dict[str, Argument]:
    """Its own arguments in their order, and then those that it hands on to its base classes."""
    found: dict[str, Argument] = {}
    for depth, function in enumerate(_constructors(maker)):
        try:
            hints = typing.get_type_hints(function, include_extras=True)
        except (NameError, TypeError):
            hints = {}
        parameters = list(inspect.signature(function).parameters.values())[inspect.isclass(maker) :]
        named = [each for each in parameters if each.kind not in _VARIADIC]
        # One that takes only `*args` hands its leading arguments on as well.
        leading = [each for each in named[: _leading(maker)] if each.kind != each.KEYWORD_ONLY]
        for each in named[len(leading) :]:
            found.setdefault(each.name, Argument(each, hints.get(each.name, Any), depth > 0))
        if is_ours(function) or len(named) == len(parameters):
            break
    return found


def named(maker: Maker, args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of the call `maker(*args, **kwargs)`, with its own defaults."""
    known = arguments_of(maker)
    positional = [n for n, each in known.items() if each.parameter.kind != _Parameter.KEYWORD_ONLY]
    if len(args) > _leading(maker) + len(positional):
        raise TfsepError(f"{maker.__name__} takes *args, which cannot be stored. Name them.")
    given = {**dict(zip(positional, args[_leading(maker) :], strict=False)), **kwargs}
    # A leading argument may be given by name, too.
    first = list(inspect.signature(next(_constructors(maker))).parameters)
    dropped = {*KERAS_ARGUMENTS, *first[inspect.isclass(maker) :][: _leading(maker)]}
    return _defaults(known) | {n: value for n, value in given.items() if n not in dropped}


def stored(maker: Maker, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` as JSON. What JSON cannot hold, such as a layer, is stored as Keras does it."""
    known, result = arguments_of(maker), {}
    for name, value in settings.items():
        value = value.item() if isinstance(value, np.generic) else value
        if name in known and known[name].is_tuple and isinstance(value, tuple):
            value = list(value)
        try:
            result[name] = value if _is_json(value) else _serialised(value)
        except (TypeError, ValueError, NotImplementedError) as error:
            raise TfsepError(
                f"The argument {name} of {maker.__name__} cannot be stored: {first_line(error)}"
            ) from error
    return result


def completed(maker: Maker, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` as JSON, checked by the annotations that there are, and with the defaults."""
    constructor = next(_constructors(maker))
    if is_ours(constructor) and _has_only_keywords(maker):
        return settings_of(constructor)(**settings).model_dump(mode="json")
    known = arguments_of(maker)
    refuse_unknown(maker, settings)
    for name, argument in known.items():
        is_required = argument.parameter.default is _Parameter.empty and not argument.is_inherited
        if is_required and name not in settings:
            raise TfsepError(f'The setting "{name}" has no default. Give it a value.')
    given = {n: _validated(n, known[n], v) if n in known else v for n, v in settings.items()}
    return stored(maker, _defaults(known) | given)


def refuse_unknown(maker: Maker, settings: Mapping[str, Any]) -> None:
    """A user's `**kwargs` may take any name, so there only `make` can tell a wrong one."""
    known, constructor = arguments_of(maker), next(_constructors(maker))
    takes_any = _takes_any(constructor) and not is_ours(constructor)
    for name in settings:
        if name in KERAS_ARGUMENTS or not (name in known or takes_any):
            raise TfsepError(unknown("setting", name, known))


def make(maker: Maker, leading: Sequence[Any], settings: Mapping[str, Any]) -> Any:
    """Call `maker` with `settings` as `stored` gives them, and any of Keras' that it takes."""
    known, constructor = arguments_of(maker), next(_constructors(maker))
    values = {}
    for name, value in settings.items():
        if name not in KERAS_ARGUMENTS or name in known or _takes_any(constructor):
            value = rebuilt(value)
            is_tuple = name in known and known[name].is_tuple and isinstance(value, list)
            values[name] = tuple(value) if is_tuple else value
    only_positional = [
        n for n, a in known.items() if a.parameter.kind == _Parameter.POSITIONAL_ONLY
    ]
    args = [values.pop(name) for name in only_positional if name in values]
    try:
        return maker(*leading, *args, **values)
    except TfsepError:
        raise
    except (TypeError, ValueError) as error:
        raise_if_out_of_memory(error)
        for name in values.keys() - known.keys() - set(KERAS_ARGUMENTS):
            if repr(name) in str(error):
                raise TfsepError(unknown("setting", name, known)) from error
        raise TfsepError(f"{maker.__name__} cannot be made: {first_line(error)}") from error


def kept_as_attributes(maker: type[Any]) -> bool:
    """True for tfsep's own classes, some of whose settings change after they are made."""
    return is_ours(maker.__init__) and _has_only_keywords(maker)


def is_ours(maker: Maker) -> bool:
    """tfsep's own constructors name all their arguments, and hand on only those of Keras."""
    return maker.__module__.startswith("tfsep.")


def _constructors(maker: Maker) -> Iterator[Callable[..., Any]]:
    if not inspect.isclass(maker):
        yield maker
        return
    for base in maker.__mro__:
        if base.__module__.split(".")[0] == "keras":
            break
        if "__init__" in vars(base):
            yield vars(base)["__init__"]
    yield lambda self, **kwargs: None


def _leading(maker: Maker) -> int:
    return getattr(maker, "leading_arguments", 0)


def _has_only_keywords(maker: Maker) -> bool:
    return all(a.parameter.kind == _Parameter.KEYWORD_ONLY for a in arguments_of(maker).values())


def _takes_any(function: Callable[..., Any]) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(each.kind == each.VAR_KEYWORD for each in parameters)


def _defaults(known: Mapping[str, Argument]) -> dict[str, Any]:
    """Those that JSON can hold. Any other, such as a function, is left to the code."""
    own = {n: each.parameter.default for n, each in known.items() if not each.is_inherited}
    return {
        name: default
        for name, default in own.items()
        if name not in KERAS_ARGUMENTS
        and _is_json(list(default) if isinstance(default, tuple) else default)
    }


def _validated(name: str, argument: Argument, value: Any) -> Any:
    default, annotation = argument.parameter.default, argument.annotation
    if value is default or (isinstance(value, dict) and "class_name" in value):
        return value
    # A list of one is typed without brackets, and YAML reads 1e-3 as text.
    if argument.is_tuple and isinstance(value, str | int | float):
        value = [value]
    if annotation is Any and isinstance(value, str) and isinstance(default, int | float):
        annotation = bool if isinstance(default, bool) else int | float
    try:
        return pydantic.TypeAdapter(annotation).validate_python(value)
    except pydantic.ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ").rstrip(".")
        raise TfsepError(f"Invalid {name} {value!r}: {reason}.") from None
    except pydantic.PydanticUserError:
        # The annotation is a class that pydantic does not know.
        return value


def _is_json(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_is_json, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_json(each) for key, each in value.items())
    return value is None or isinstance(value, str | int | float)


def _serialised(value: Any) -> Any:
    if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
        raise TypeError("the keys of a dict must be text.")
    return uncompiled(json.loads(json.dumps(keras.saving.serialize_keras_object(value))))
