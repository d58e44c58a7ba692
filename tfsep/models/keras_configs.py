"""Rebuild what Keras has serialised, from Keras' own classes and those already registered.

So a file can neither import a module nor bring code of its own.
"""

import re
from collections.abc import Iterator
from typing import Any

import keras

from tfsep.core.errors import TfsepError, first_line, raise_if_out_of_memory

# Keras knows a user's network as "tfsep.network>NAME", and an objective likewise.
PACKAGE_PREFIX = "tfsep."

_CARRY_CODE = ("__lambda__", "TFSMLayer", "TorchModuleWrapper")


def how_to_import(what: str = "it") -> str:
    return (
        f"name the module that registers {what} with --import MODULE, or in Python import that "
        "module first"
    )


def cause_of(error: Exception) -> str:
    """One line for an error that has passed through layers, each of which wraps its message."""
    text = str(error)
    if marked := re.findall(r"\x1b\[1m(?!Exception encountered)([^\x1b\n]+)", text):
        return marked[-1][:300]
    if nested := re.findall(r"^Exception encountered: (.+)", text, re.MULTILINE):
        return nested[-1][:300]
    return first_line(error.__cause__ or error) if text.startswith("in user") else first_line(error)


def rebuilt(value: Any) -> Any:
    """`value`, with the objects in place of any configs of Keras that it holds."""
    if not any(_objects(value)):
        return value
    refuse_foreign(value)
    try:
        return keras.saving.deserialize_keras_object(value, safe_mode=True)
    except TfsepError:
        raise
    except Exception as error:  # Each class raises what it likes on a config that does not fit.
        raise_if_out_of_memory(error)
        raise TfsepError(f"Keras cannot rebuild it: {cause_of(error)}") from error


def uncompiled(config: Any) -> Any:
    """`config` without the optimizers, losses and metrics of any model in it."""
    if isinstance(config, dict):
        return {key: uncompiled(each) for key, each in config.items() if key != "compile_config"}
    return list(map(uncompiled, config)) if isinstance(config, list) else config


def refuse_foreign(config: Any) -> None:
    """Name the first object in `config` that is neither Keras' own nor registered."""
    for entry in _objects(config):
        name, module = str(entry["class_name"]), str(entry.get("module"))
        if name in _CARRY_CODE:
            raise TfsepError(
                "It holds a lambda or another program, which tfsep does not run from a file. "
                "Make the model in a function that is decorated with @tfsep.models.register(NAME)."
            )
        registered = str(entry["config"] if name == "function" else entry.get("registered_name"))
        if keras.saving.get_registered_object(registered) or _is_of_keras(entry, module):
            continue
        package, _, own_name = registered.rpartition(">")
        if package.startswith(PACKAGE_PREFIX):
            kind = package.removeprefix(PACKAGE_PREFIX)
            raise TfsepError(f'Unknown {kind} "{own_name}". If it is your own, {how_to_import()}.')
        if package == "tfsep":
            raise TfsepError(f'Unknown class "{own_name}". It may need a newer tfsep.')
        raise TfsepError(
            f'Unknown class or function "{own_name}". Decorate it with '
            "@keras.saving.register_keras_serializable(), or a network with "
            f"@tfsep.models.register(NAME), before the model is saved. Then {how_to_import()}."
        )


def _is_of_keras(entry: dict[str, Any], module: str) -> bool:
    if entry["class_name"] == "function" and module == "builtins":
        # Keras looks such a name up among its own activations, losses and so on.
        name = str(entry["config"])
        return any(hasattr(each, name) for each in (keras.activations, keras.losses, keras.metrics))
    return "module" not in entry or module.split(".")[0] == "keras"


def _objects(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict) and "class_name" in value and "config" in value:
        yield value
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _objects(each)
