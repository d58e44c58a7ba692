"""The running means of what an objective logs."""

from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

import keras
import tensorflow as tf


class Means:
    """One mean for each name, made when that name is first logged.

    It is no Keras container, so that files hold none of it and load whatever is logged.
    """

    def __init__(self, strategy: tf.distribute.Strategy | None) -> None:
        self._strategy = strategy
        self._by_name: dict[str, keras.metrics.Mean] = {}
        self._in_step: dict[str, None] = {}

    @property
    def metrics(self) -> list[keras.metrics.Mean]:
        return list(self._by_name.values())

    def declare(self, names: Iterable[str]) -> None:
        """A name that is first met in a step costs a second trace of that step."""
        for name in names:
            if name not in self._by_name:
                with tf.init_scope(), self._strategy.scope() if self._strategy else nullcontext():
                    # Keras refuses a "/" in a name, and TensorBoard groups by it.
                    mean = keras.metrics.Mean(name="mean")
                mean.name = name
                self._by_name[name] = mean

    def begin_step(self) -> None:
        self._in_step = {}

    def add(self, name: str, values: Any, weights: Any = None) -> tf.Tensor:
        """Returns the mean so far."""
        if name not in self._by_name:
            # Replicas can make a variable only together.
            if self._strategy and (replica := tf.distribute.get_replica_context()):
                replica.merge_call(lambda _: self.declare([name]))
            self.declare([name])
        self._in_step[name] = None
        self._by_name[name].update_state(values, weights)
        return self._by_name[name].result()

    def results(self) -> dict[str, tf.Tensor]:
        """Only those in use: some are updated in training alone, and some in validation."""
        if tf.inside_function():
            return {name: self._by_name[name].result() for name in self._in_step}
        return {name: mean.result() for name, mean in self._by_name.items() if mean.count > 0}
