"""The settings of a network or an objective: a registered name, and that class's arguments."""

import typing
from collections.abc import Mapping
from typing import Any

from tfsep.core.errors import TfsepError
from tfsep.models.arguments import Argument, arguments_of, is_ours
from tfsep.models.registry import Registry
from tfsep.training.user_settings import as_written

# These mean the same to every network, and are in lower case.
_COMMON = ("sources", "kind")
_BOOLEANS = {"true": True, "false": False}


def filled(section: str, given: Mapping[str, Any], registry: Registry) -> dict[str, Any]:
    """`given`, checked against the class that it names, and completed with the defaults."""
    name = name_in(section, given, registry)
    settings = {key: value for key, value in given.items() if key != "name"}
    if not is_ours(maker := registry.find(name)):
        settings = _as_meant(settings, arguments_of(maker))
    return {"name": name, **registry.complete(name, settings)}


def create(settings: Mapping[str, Any], registry: Registry, *leading: Any) -> Any:
    arguments = {key: value for key, value in settings.items() if key != "name"}
    return registry.create(settings["name"], arguments, *leading)


def name_in(section: str, given: Mapping[str, Any], registry: Registry) -> str:
    """The name as it is registered, in whichever case it was typed."""
    if given.get("name") is None:
        raise TfsepError(f"Set {section}.name, or name a recipe that does under based_on.")
    name = str(as_written(given["name"]))
    alike = (each for each in registry if each.lower() == name.lower())
    return name if name in registry else next(alike, name)


def _as_meant(settings: Mapping[str, Any], known: Mapping[str, Argument]) -> dict[str, Any]:
    """Files and `--set` are read for tfsep's classes, which are typed and in lower case."""
    spellings = {name.lower(): name for name in known} | {name: name for name in known}
    named = {spellings.get(name, name): value for name, value in settings.items()}
    return {
        name: value if name in _COMMON else _typed(as_written(value), known.get(name))
        for name, value in named.items()
    }


def _typed(value: Any, argument: Argument | None) -> Any:
    default = argument.parameter.default if argument else None
    annotation = argument.annotation if argument else Any
    kind = type(default) if annotation is Any else typing.get_origin(annotation) or annotation
    if value is None:
        is_word = annotation is str or "none" in typing.get_args(annotation)
        is_default = isinstance(default, str) and default == "none"
        return "none" if default is not None and (is_word or is_default) else None
    if kind is list and isinstance(value, str | int | float):
        value = [value]
    if kind in (float, str) and type(value) is int:
        return kind(value)
    return _with_booleans(value) if annotation is Any and kind is not str else value


def _with_booleans(value: Any) -> Any:
    """The word "false" would count as true."""
    if isinstance(value, list):
        return [_with_booleans(each) for each in value]
    return _BOOLEANS.get(value.lower(), value) if isinstance(value, str) else value
