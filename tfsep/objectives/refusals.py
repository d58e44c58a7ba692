"""Refuse by name what Keras lets a user say and an objective cannot honour."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.objectives import optimizers


def check_weighting(objective: Any, sample_weight: Any, class_weight: Any = None) -> None:
    name = type(objective).__name__
    if class_weight is not None:
        advice = "Use sample_weight." if objective.takes_sample_weight else "Omit it."
        raise TfsepError(f"{name} does not take class_weight. {advice}")
    if sample_weight is not None and not objective.takes_sample_weight:
        raise TfsepError(
            f"{name} does not take sample_weight, neither as an argument nor as the third part "
            "of a batch. Omit it."
        )


def check_overrides(objective: Any, network: Any) -> None:
    """A class that defines `train_step` and one of these methods is taken to call that method."""
    for method in ("compute_loss", "compute_metrics"):
        is_called = any({method, "train_step"} <= set(vars(c)) for c in _own_classes(objective))
        if _overrides(objective, method) and not is_called:
            raise TfsepError(
                f"{type(objective).__name__} overrides {method}, which its train_step never "
                "calls. Override train_step too, or subclass Supervised, which does call it."
            )
        if network is not None and _overrides(network, method):
            raise TfsepError(
                f"The network {type(network).__name__} overrides {method}, which no objective "
                "calls. Override it in a subclass of Supervised, or use add_loss."
            )


def check_optimizers(objective: Any, parts: Mapping[str, Sequence[keras.Variable]]) -> None:
    """`parts` holds the variables that are to be trained now."""
    for part, variables in parts.items():
        optimizer = objective.optimizers.get(part)
        known = {id(each) for each in optimizers.variables_of(optimizer)} if optimizer else ()
        if strangers := [each.path for each in variables if id(each) not in known]:
            raise TfsepError(
                f"{strangers[0]} is trainable, but the optimizer of the part {part} was built "
                "without it. After unfreezing layers, compile again with a new optimizer."
            )
    if not any(parts.values()):
        warnings.warn("The model does not have any trainable weights.", stacklevel=2)


def check_accumulation(strategy: tf.distribute.Strategy, given: Iterable[Any]) -> None:
    """Keras accumulates inside a conditional, in which most strategies cannot add up gradients."""
    if not any(o.gradient_accumulation_steps for each in given for o in optimizers.inner(each)):
        return
    with strategy.scope():
        if not tf.__internal__.distribute.strategy_supports_no_merge_call():
            raise TfsepError(
                f"Keras cannot accumulate gradients under this {type(strategy).__name__}. "
                "Omit gradient_accumulation_steps, or train on one device."
            )


def warn_of_untrained(objective: Any) -> None:
    """Reptile trains some of its network's weights with no optimizer, so those are let be."""
    network = getattr(objective, "network", None)
    known = {id(variable) for variables in objective.parts.values() for variable in variables}
    known |= {id(variable) for variable in getattr(network, "weights", ())}
    if left := [each.path for each in objective.trainable_weights if id(each) not in known]:
        warnings.warn(
            f"{type(objective).__name__} will not train {left[0]}, which is in none of its "
            "`parts`. Add it to one, or freeze it.",
            stacklevel=3,
        )


@contextmanager
def requiring_call(objective: Any, network: Any) -> Iterator[None]:
    """Some steps use a network's layers without calling it, and would miss a loss added there."""
    if network is None or not (cause := _loss_of_call(network)):
        yield
        return
    network._called = False
    yield
    if not network._called:
        raise TfsepError(
            f"{type(objective).__name__} trains the layers of a {type(network).__name__} without "
            f"calling the network itself, so {cause} would have no effect. Move it into a layer."
        )


def _loss_of_call(network: Any) -> str | None:
    if network.activity_regularizer is not None:
        return "the network's activity_regularizer"
    calls = [getattr(vars(each).get("call"), "__code__", None) for each in _own_classes(network)]
    names = [name for code in calls if code for name in code.co_names]
    return "the add_loss in its call" if "add_loss" in names else None


def _overrides(model: Any, method: str) -> bool:
    return any(method in vars(each) for each in (model, *_own_classes(model)))


def _own_classes(model: Any) -> list[type]:
    return [each for each in type(model).__mro__ if not each.__module__.startswith("keras.")]
