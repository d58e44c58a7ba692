"""Describe tfsep's public names, signatures and flags. For a release, keep the description:

python tests/public_interface.py > tests/fixtures/interfaces/COMMIT.json
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil

import pydantic

import tfsep
from tfsep import cli


def describe():
    """By dotted name: a list of parameters for what can be called, and otherwise None."""
    found = {}
    packages = [each.name for each in pkgutil.walk_packages(tfsep.__path__, "tfsep.") if each.ispkg]
    for module in (tfsep, *map(importlib.import_module, packages)):
        for name in getattr(module, "__all__", ()):
            found |= _entries(f"{module.__name__}.{name}", getattr(module, name))
    return found | dict(_flags("tfsep", cli._parser()))


def _entries(path, thing):
    found = {path: _parameters(thing)}
    if inspect.ismodule(thing) and not hasattr(thing, "__all__"):
        for name, member in vars(thing).items():
            is_own = getattr(member, "__module__", None) == thing.__name__ or name.isupper()
            if is_own and not name.startswith("_"):
                found |= _entries(f"{path}.{name}", member)
    if inspect.isclass(thing):
        own = [each for each in thing.__mro__ if each.__module__.startswith("tfsep")]
        names = {name for each in own for name in vars(each) if not name.startswith("_")}
        found |= {f"{path}.{name}": _parameters(getattr(thing, name)) for name in sorted(names)}
        if dataclasses.is_dataclass(thing):
            found |= {f"{path}.{field.name}": None for field in dataclasses.fields(thing)}
        if issubclass(thing, pydantic.BaseModel):
            found |= {f"{path}.{name}": None for name in thing.model_fields}
    return found


def _parameters(thing):
    """Each as "name kind", or "name kind default"."""
    function = thing.__init__ if inspect.isclass(thing) else thing
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return None
    return [
        f"{each.name} {each.kind.name}{_default(each.default)}"
        for each in inspect.signature(function).parameters.values()
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return ""
    return f" {value!r}" if isinstance(value, bool | int | float | str | tuple | None) else " ..."


def _flags(command, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, own in action.choices.items():
                yield from _flags(f"{command} {name}", own)
        for flag in action.option_strings:
            yield f"{command} {flag}", None
            yield from ((f"{command} {flag} {choice}", None) for choice in action.choices or ())


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in describe().items())
    print("{\n" + ",\n".join(lines) + "\n}")
