"""A learning-rate schedule, and optimizers whose scheduled rate a callback can still set."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from tfsep.objectives.muon import Muon

_ADJUSTMENT = "rate_adjustment"


@keras.saving.register_keras_serializable("tfsep")
@dataclass(eq=False)
class Trapezoid(keras.optimizers.schedules.LearningRateSchedule):
    """Rises over `warmup` steps, holds, and falls to zero over the last `decay` of `total`.

    From step `halving` on it is halved. An optimizer that takes `pace` steps in each training
    step, as a critic's does, goes through the schedule in the same time.
    """

    peak: float
    warmup: int
    decay: int
    total: int
    halving: int | None = None
    pace: int = 1

    def __call__(self, step: tf.Tensor) -> tf.Tensor:
        step = tf.cast(step // self.pace, tf.float32)
        rising = (step + 1) / max(self.warmup, 1)
        falling = (self.total - step) / self.decay if self.decay else 1.0
        rate = self.peak * tf.clip_by_value(tf.minimum(rising, falling), 0.0, 1.0)
        return tf.where(step < self.halving, rate, rate / 2) if self.halving else rate

    def get_config(self) -> dict[str, Any]:
        return asdict(self)


class Adjustable(keras.optimizers.Optimizer):
    """Comes before an optimizer class, whose `learning_rate` must then be a schedule.

    Keras refuses to set a scheduled rate. Here setting it scales the rest of the schedule, so that
    `ReduceLROnPlateau` lowers every later rate by its factor.

    Args:
        rate_scale: The factor on the schedule.
        held_rate: If above 0, it stands in for the schedule.
    """

    def __init__(
        self, *args: Any, rate_scale: float = 1.0, held_rate: float = 0.0, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        # Not Keras variables: checkpoints hold those by position, and earlier ones lack these.
        self.rate_scale = tf.Variable(rate_scale, trainable=False, dtype=tf.float32)
        self._held_rate = tf.Variable(held_rate, trainable=False, dtype=tf.float32)

    @property
    def learning_rate(self) -> tf.Tensor:
        return self._unscaled_rate() * self.rate_scale

    @learning_rate.setter
    def learning_rate(self, rate: Any) -> None:
        if callable(rate):
            self._learning_rate = rate
            self._adjust(1.0, 0.0)
        elif unscaled := float(self._unscaled_rate()):
            self.rate_scale.assign(float(rate) / unscaled)
        elif float(rate):
            # No factor lifts a schedule that has reached zero.
            self._adjust(1.0, float(rate))

    def leave_schedule(self) -> None:
        """Stay at the schedule's peak, or if it states none at its present rate."""
        if not float(self._held_rate.numpy()):
            peak = getattr(self._learning_rate, "peak", None)
            self._held_rate.assign(peak or self._unscaled_rate())

    def _unscaled_rate(self) -> tf.Tensor:
        held = tf.convert_to_tensor(self._held_rate)
        return tf.where(held > 0, held, tf.cast(super().learning_rate, tf.float32))

    def _adjustment(self) -> tuple[float, float]:
        return float(self.rate_scale.numpy()), float(self._held_rate.numpy())

    def _adjust(self, scale: float, held: float) -> None:
        self.rate_scale.assign(scale)
        self._held_rate.assign(held)

    def get_config(self) -> dict[str, Any]:
        scale, held = self._adjustment()
        return {**super().get_config(), "rate_scale": scale, "held_rate": held}

    def save_own_variables(self, store: Any) -> None:
        super().save_own_variables(store)
        store[_ADJUSTMENT] = np.array(self._adjustment(), np.float32)

    def load_own_variables(self, store: Any) -> None:
        names = set(store.keys())
        super().load_own_variables({name: store[name] for name in names - {_ADJUSTMENT}})
        if _ADJUSTMENT in names:
            self._adjust(*np.asarray(store[_ADJUSTMENT]))


@keras.saving.register_keras_serializable("tfsep")
class AdjustableAdam(Adjustable, keras.optimizers.Adam):
    pass


@keras.saving.register_keras_serializable("tfsep")
class AdjustableMuon(Adjustable, Muon):
    pass


def adjustable(optimizers: Iterable[Any]) -> list[Adjustable]:
    """Those of `optimizers` that are, also inside a `LossScaleOptimizer`."""
    return [each for each in map(_inner, optimizers) if isinstance(each, Adjustable)]


def is_settable(optimizer: Any) -> bool:
    """Whether `optimizer.learning_rate = x` works."""
    return bool(adjustable([optimizer])) or isinstance(optimizer.learning_rate, keras.Variable)


def give_way_to(callbacks: Any, optimizers: Iterable[Any]) -> None:
    """A `LearningRateScheduler` is a schedule itself, so it replaces those of `optimizers`."""
    if isinstance(callbacks, keras.callbacks.CallbackList):
        callbacks = callbacks.callbacks
    listed = tf.nest.flatten(callbacks)
    if any(isinstance(each, keras.callbacks.LearningRateScheduler) for each in listed):
        for optimizer in adjustable(optimizers):
            optimizer.leave_schedule()


def _inner(optimizer: Any) -> Any:
    return getattr(optimizer, "inner_optimizer", optimizer)
