"""Which settings a search varies, and between what.

A space maps a setting's dotted name to a list of choices, or to a range: `min`, `max` and perhaps
`log`.
"""

import functools
import operator
from collections.abc import Mapping
from typing import Any

import keras_tuner

from tfsep.core.errors import TfsepError
from tfsep.core.settings import Settings, merged
from tfsep.models.arguments import is_ours
from tfsep.models.registry import NETWORKS
from tfsep.objectives.registry import OBJECTIVES
from tfsep.training.config import Config
from tfsep.training.configuring import completed
from tfsep.training.dotted_names import dotted, nested
from tfsep.training.user_settings import as_written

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


def search_space(config: Config, fixed: Mapping[str, Any], *changes: Mapping[str, Any]) -> Space:
    """The usual one for `config`, less the `fixed` settings, with `changes`. None drops a name.

    All but the last of `changes` are a recipe's, and so yield to `fixed` too.
    """
    *of_recipes, own = [dotted(each, _Range.model_fields) for each in changes or [{}]]
    usual = functools.reduce(operator.or_, of_recipes, _usual(config))
    space = {name: each for name, each in usual.items() if name not in dotted(fixed)} | own
    space = {name: each for name, each in space.items() if each is not None}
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


def _usual(config: Config) -> Space:
    """A user's objective gets that of the one it is built on, as far as it has those settings."""
    rate, settings = config.learning_rate, dotted(config.model_dump())
    objective: Any = OBJECTIVES[config.objective["name"]]
    by_class = {OBJECTIVES[name]: space for name, space in _BY_OBJECTIVE.items()}
    inherited = next((by_class[base] for base in objective.__mro__ if base in by_class), {})
    usual = {"learning_rate": _range(rate / 5, rate * 5, log=True), **inherited}
    has_frames = "frames" in config.network and is_ours(NETWORKS[config.network["name"]])
    if config.objective["name"] == "magnitude-l1" and has_frames:
        usual["transforms"] = ["none", "swap", "stretch", "shift", "remix", "filter", "combined"]
    return {name: each for name, each in usual.items() if name in settings}


def _choice(name: str, value: Any, config: Config) -> Any:
    """Keras Tuner takes plain numbers and words. Only a user's own class minds their case."""
    if not isinstance(value, str):
        return "none" if value is None else value
    section = name.partition(".")[0]
    registry = {"network": NETWORKS, "objective": OBJECTIVES}.get(section)
    is_users = registry and not is_ours(registry[getattr(config, section)["name"]])
    return as_written(value) if is_users else str(value)


def _takes_fractions(name: str, bounds: _Range, config: Config) -> bool:
    def checked(value: float) -> Any:
        settings = dotted(
            completed(merged(config.model_dump(), nested({name: value}))).model_dump()
        )
        return {key.lower(): each for key, each in settings.items()}.get(name.lower())

    try:
        checked(bounds.min * 0.999 + bounds.max * 0.001 + 1e-9)
    except TfsepError:
        return False
    # An argument with no annotation refuses nothing, but keeps a whole number whole.
    return not all(type(checked(bound)) is int for bound in (bounds.min, bounds.max))


def _checked(name: str, given: Any, config: Config) -> Any:
    if isinstance(given, list | tuple) and given:
        choices = [_choice(name, choice, config) for choice in given]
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
    number = float if _takes_fractions(name, bounds, config) else int
    return _range(number(bounds.min), number(bounds.max), bounds.log)
