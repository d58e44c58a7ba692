"""Make an objective's several optimizers behave as one does in Keras, by the steps of `fit`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras.optimizers import LossScaleOptimizer, Optimizer
from keras.optimizers.schedules import LearningRateSchedule

from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown

# These say how training goes on as a whole. The rest, such as clipping, suit one part only.
_SHARED_OPTIONS = (
    "use_ema",
    "ema_momentum",
    "ema_overwrite_frequency",
    "gradient_accumulation_steps",
)
_STEPS_TO_FIND_A_PEAK = np.unique(np.geomspace(1, 1e7, 200).astype(int) - 1)


@keras.saving.register_keras_serializable("tfsep")
@dataclass(eq=False)
class Paced(LearningRateSchedule):
    """`factor` times `schedule`, for an optimizer that takes `pace` steps in a step of `fit`."""

    schedule: LearningRateSchedule
    pace: int
    factor: float = 1.0

    def __call__(self, step: tf.Tensor) -> tf.Tensor:
        return self.factor * self.schedule(step // self.pace)

    def get_config(self) -> dict[str, Any]:
        schedule = keras.saving.serialize_keras_object(self.schedule)
        return {"schedule": schedule, "pace": self.pace, "factor": self.factor}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Paced":
        return cls(**keras.saving.deserialize_keras_object(config))


def by_part(given: Any, parts: Sequence[str]) -> dict[str, Optimizer]:
    """What `compile` was given: one optimizer, which is the first part's, or a dict of them."""
    if not isinstance(given, Mapping) or "class_name" in given:
        given = {parts[0]: given}
    for name in set(given) - set(parts):
        raise TfsepError(unknown("part", name, parts))
    found = {name: keras.optimizers.get(each) for name, each in given.items() if each is not None}
    if len({id(each) for each in found.values()}) < len(found):
        raise TfsepError(f"Give each of the parts {', '.join(found)} an optimizer of its own.")
    return found


def inner(optimizer: Optimizer) -> list[Optimizer]:
    """Those that do the work inside a `LossScaleOptimizer` or a `MultiOptimizer`."""
    optimizer = getattr(optimizer, "inner_optimizer", optimizer)
    return list(getattr(optimizer, "optimizers", [optimizer]))


def schedule_of(optimizer: Optimizer) -> LearningRateSchedule | None:
    rate = optimizer._learning_rate
    return rate if isinstance(rate, LearningRateSchedule) else None


def rate_of(optimizer: Optimizer) -> float:
    """`float` alone does not take a variable that replicas share."""
    return float(keras.ops.convert_to_numpy(inner(optimizer)[0].learning_rate))


def variables_of(optimizer: Optimizer) -> list[keras.Variable]:
    """Those that it was built to train."""
    return list(optimizer._trainable_variables)


def follow(default: Optimizer, leader: Optimizer) -> None:
    """Give a part's `default` optimizer the averaging, accumulation and schedule of `leader`.

    The schedule is scaled so that its peak is the default's own rate.
    """
    leader = inner(leader)[0]
    for optimizer in inner(default):
        if leader.use_ema or leader.gradient_accumulation_steps:
            for name in _SHARED_OPTIONS:
                setattr(optimizer, name, getattr(leader, name))
        if (schedule := schedule_of(leader)) and (peak := _peak(schedule)):
            optimizer.learning_rate = Paced(schedule, 1, rate_of(optimizer) / peak)


def prepared(
    optimizer: Optimizer, variables: list[keras.Variable], pace: int, scale_loss: bool
) -> Optimizer:
    """Built for `variables`, which it updates `pace` times in each step of `fit`."""
    if not optimizer.built:
        for each in inner(optimizer):
            _count_in_steps_of_fit(each, pace)
    if scale_loss and not isinstance(optimizer, LossScaleOptimizer):
        optimizer = LossScaleOptimizer(optimizer)
    if not optimizer.built:
        optimizer.build(variables)
    return optimizer


def apply(optimizer: Optimizer, gradients: list[Any], variables: list[keras.Variable]) -> None:
    """Hand in this replica's share of the (scaled) gradients."""
    replica = tf.distribute.get_replica_context()
    is_scaled = isinstance(optimizer, LossScaleOptimizer)
    clips = any(o.global_clipnorm or o.clipnorm or o.clipvalue for o in inner(optimizer))
    if (is_scaled or clips) and replica.num_replicas_in_sync > 1:
        # Keras clips each share alone, and looks for overflow in the first share only. So the
        # first replica hands in the sum, and the others zeros, or NaN if the sum overflowed.
        is_first = tf.cast(tf.equal(replica.replica_id_in_sync_group, 0), tf.float32)
        gradients = [total * is_first for total in replica.all_reduce("SUM", gradients)]
    optimizer.apply(gradients, variables)


def averaged(optimizer: Optimizer) -> tuple[list[keras.Variable], list[keras.Variable]]:
    """The variables that are not frozen, and their moving averages."""
    averages = optimizer._model_variables_moving_average
    pairs = zip(variables_of(optimizer), averages, strict=True)
    kept = [pair for pair in pairs if pair[0].trainable and pair[1] is not None]
    return [variable for variable, _ in kept], [average for _, average in kept]


def finalize_together(optimizers: Iterable[Optimizer]) -> None:
    """Have the first of `optimizers` put the moving averages of all in place.

    At the end of `fit`, Keras asks only that one, and pairs its averages by position with all the
    model's weights.
    """
    first, *_ = optimizers = list(optimizers)
    workers = [each for optimizer in optimizers for each in inner(optimizer)]

    def finalize(var_list: Any = None) -> None:
        for optimizer in workers:
            if not optimizer.use_ema:
                type(optimizer).finalize_variable_values(optimizer, variables_of(optimizer))
            elif optimizer._iterations.numpy():
                for variable, average in zip(*averaged(optimizer), strict=True):
                    variable.assign(average)

    first.finalize_variable_values = finalize


def _count_in_steps_of_fit(optimizer: Optimizer, pace: int) -> None:
    """Accumulation is left as it is, so that a critic keeps its `pace` updates for each other's."""
    if pace == 1:
        return
    if (schedule := schedule_of(optimizer)) and getattr(schedule, "pace", 1) != pace:
        optimizer._learning_rate = Paced(schedule, pace)
    if optimizer.use_ema:
        optimizer.ema_momentum **= 1 / pace
        if optimizer.ema_overwrite_frequency:
            optimizer.ema_overwrite_frequency *= pace


def _peak(schedule: LearningRateSchedule) -> float:
    return max(float(schedule(tf.constant(step, tf.int32))) for step in _STEPS_TO_FIND_A_PEAK)
