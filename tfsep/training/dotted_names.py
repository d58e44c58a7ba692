"""Nested settings under flat names such as `network.features`, and back."""

from collections.abc import Collection, Mapping
from typing import Any

from tfsep.core.settings import merged


def dotted(settings: Mapping[str, Any], value_keys: Collection[str] = ()) -> dict[str, Any]:
    """A mapping that has any of `value_keys` is one value, and not a group of settings."""
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        if isinstance(value, Mapping) and not any(key in value for key in value_keys):
            flat |= {f"{name}.{key}": each for key, each in dotted(value, value_keys).items()}
        else:
            flat[name] = value
    return flat


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    layers = []
    for name, value in values.items():
        for part in reversed(name.split(".")):
            value = {part: value}
        layers.append(value)
    return merged(*layers)
