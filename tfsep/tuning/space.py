"""Which settings a search varies, and between what.

A space maps a setting's dotted name to a list of choices, or to a range: `min`, `max` and perhaps
`log`.
"""

from collections.abc import Mapping
from typing import Any

import keras_tuner

from tfsep.core.errors import TfsepError
from tfsep.core.settings import Settings, merged
from tfsep.training.config import Config
from tfsep.training.configuring import completed
from tfsep.training.dotted_names import dotted, nested

Space = dict[str, Any]


class _Range(Settings):
    min: int | float
    max: int | float
    log: bool = False


def _range(low: float, high: float, log: bool = False) -> dict[str, Any]:
    return {"min": low, "max": high, "log": log}


_AUGMENTATION = {
    "augmentation.remix": _range(0.2, 1.0),
    "augmentation.pitch_semitones": _range(0.0, 6.0),
    "augmentation.eq_db": _range(0.0, 12.0),
    "augmentation.gain_db": _range(0.0, 10.0),
}
_BY_OBJECTIVE: dict[str, Space] = {
    "supervised": _AUGMENTATION,
    "magnitude-l1": _AUGMENTATION,
    "adversarial": {
        "objective.alpha": _range(1e-5, 0.1, log=True),
        "objective.beta": _range(1e-5, 0.1, log=True),
        "objective.critic_steps": _range(1, 5),
        **_AUGMENTATION,
    },
    "synthetic-mixtures": {"objective.gan_weight": _range(0.1, 10.0, log=True)},
    "factorgan": {"objective.discriminator_steps": _range(1, 3), **_AUGMENTATION},
    "multitask": {"objective.alpha": _range(0.5, 0.99), **_AUGMENTATION},
    "autoregressive": {"network.dropout": _range(0.0, 0.6)},
    "reptile": {
        "objective.inner_steps": _range(2, 10),
        "objective.inner_learning_rate": _range(1e-4, 1e-2, log=True),
    },
    "single-task": {"weight_decay": _range(1e-3, 1.0, log=True)},
}


def search_space(config: Config, fixed: Mapping[str, Any], changes: Mapping[str, Any]) -> Space:
    """The usual one for `config`, less the `fixed` settings, with `changes`. None drops a name."""
    rate = config.learning_rate
    usual: Space = {"learning_rate": _range(rate / 5, rate * 5, log=True)}
    usual |= _BY_OBJECTIVE[config.objective["name"]]
    if config.objective["name"] == "magnitude-l1" and "frames" in config.network:
        usual["transforms"] = ["none", "swap", "stretch", "shift", "remix", "filter", "combined"]
    space = {name: each for name, each in usual.items() if name not in dotted(fixed)}
    space = {
        name: each
        for name, each in (space | dotted(changes, _Range.model_fields)).items()
        if each is not None
    }
    if not space:
        raise TfsepError("There is nothing to search: every setting of the space is fixed.")
    return {name: _checked(name, each, config) for name, each in space.items()}


def draw(space: Space, hp: keras_tuner.HyperParameters) -> dict[str, Any]:
    """This trial's values, as nested settings."""
    values = {}
    for name, each in space.items():
        if isinstance(each, list):
            values[name] = hp.Choice(name, each)
        else:
            declare = hp.Int if isinstance(each["min"], int) else hp.Float
            sampling = "log" if each["log"] else "linear"
            values[name] = declare(name, each["min"], each["max"], sampling=sampling)
    return nested(values)


def extremes(space: Space) -> list[dict[str, Any]]:
    """Settings that each take one name to one of its ends or choices."""
    return [
        nested({name: value})
        for name, each in space.items()
        for value in (each if isinstance(each, list) else (each["min"], each["max"]))
    ]


def _checked(name: str, given: Any, config: Config) -> Any:
    if isinstance(given, list | tuple) and given:
        choices = ["none" if choice is None else choice for choice in given]
        kinds = {type(choice) for choice in choices}
        if kinds == {int, float}:
            return [float(choice) for choice in choices]
        if len(kinds) == 1 and kinds <= {int, float, str, bool}:
            return choices
    if not isinstance(given, Mapping) or not {"min", "max"} <= set(given):
        raise TfsepError(
            f"To search {name}, give it a list of numbers or words, or a min and a max."
        )
    bounds = _Range(**given)
    if bounds.min >= bounds.max or (bounds.log and bounds.min <= 0):
        raise TfsepError(f"To search {name}, min must be under max, and above 0 for log.")
    # "min: 0, max: 1" means a chance, not a coin, if the setting takes fractions.
    number: Any = float
    try:
        completed(
            merged(
                config.model_dump(), nested({name: bounds.min * 0.999 + bounds.max * 0.001 + 1e-9})
            )
        )
    except TfsepError:
        number = int
    return _range(number(bounds.min), number(bounds.max), bounds.log)
