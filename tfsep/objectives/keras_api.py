"""Keras' `fit`, `evaluate` and `predict`, for a model with its own steps and several optimizers."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from tfsep.models.configurable import ConfigurableModel
from tfsep.objectives import callbacks, refusals, schedules, xla
from tfsep.objectives.means import Means

Losses = dict[str, tf.Tensor]


def in_float32(data: Any) -> Any:
    """Keras casts the arrays given to `fit`, but not datasets or single batches."""

    def cast(value: Any) -> Any:
        is_array = tf.is_tensor(value) or isinstance(value, np.ndarray)
        is_float = is_array and "float" in keras.backend.standardize_dtype(value.dtype)
        return tf.cast(value, tf.float32) if is_float else value

    return tf.nest.map_structure(cast, data)


def _with_signature_of(method: Callable[..., Any]) -> Callable[..., Any]:
    return functools.wraps(method, assigned=(), updated=())


class KerasAPI(ConfigurableModel):
    """The methods by which Keras runs an `Objective`. Nothing here is for a subclass to define."""

    optimizers: dict[str, keras.optimizers.Optimizer]
    train_function: Any

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "autocast": False})
        self._means = Means(self._distribute_strategy)
        self._traced_with = ""

    @_with_signature_of(keras.Model.fit)
    def fit(self, *args: Any, **kwargs: Any) -> Any:
        arguments = self._checked(super().fit, args, kwargs)
        if self.compiled:
            schedules.give_way_to(arguments["callbacks"], self.optimizers.values())
        return super().fit(**arguments)

    @_with_signature_of(keras.Model.evaluate)
    def evaluate(self, *args: Any, **kwargs: Any) -> Any:
        return super().evaluate(**self._checked(super().evaluate, args, kwargs))

    @_with_signature_of(keras.Model.predict)
    def predict(self, *args: Any, **kwargs: Any) -> Any:
        return super().predict(**self._checked(super().predict, args, kwargs))

    @_with_signature_of(keras.Model.train_on_batch)
    def train_on_batch(self, *args: Any, **kwargs: Any) -> Any:
        self._checked(super().train_on_batch, args, kwargs)
        return super().train_on_batch(*args, **kwargs)

    def _checked(self, method: Callable[..., Any], args: Any, kwargs: Any) -> dict[str, Any]:
        arguments = dict(inspect.signature(method).bind(*args, **kwargs).arguments)
        arguments |= arguments.pop("kwargs", {})
        self._check_arguments(arguments)
        return arguments | {"callbacks": callbacks.adapted(arguments.get("callbacks"), self)}

    def _check_arguments(self, arguments: Mapping[str, Any]) -> None:
        # Keras drops the weights of a batch that has no `y` without a word.
        refusals.check_weighting(self, *map(arguments.get, ("sample_weight", "class_weight")))
        if isinstance(validation := arguments.get("validation_data"), tuple | list):
            refusals.check_weighting(self, validation[2] if len(validation) == 3 else None)

    def make_train_function(self, force: bool = False) -> None:
        """A traced step would go on training a layer that has been frozen since."""
        flags = "".join("01"[each.trainable] for each in (*self._flatten_layers(), *self.weights))
        if force or self.train_function is None or flags != self._traced_with:
            refusals.check_optimizers(self, {part: self._trained(part) for part in self.parts})
            self._traced_with, self.test_function = flags, None
            self.train_function = self._make_function(self._checked_train_step)

    def make_predict_function(self, force: bool = False) -> None:
        with xla.hidden_from_keras(self):
            super().make_predict_function(force)

    def predict_step(self, data: Any) -> Any:
        step = super().predict_step
        return xla.run(self, lambda batch: step(batch), in_float32(data))

    def _make_function(self, step: Callable[[Any], Losses]) -> Callable[[Any], Losses]:
        refusals.check_overrides(self, getattr(self, "network", None))

        def logged_step(data: Any) -> Losses:
            self._means.begin_step()
            logs = dict(step(self._as_batch(data)))
            logs |= {name: v for name, v in self._metric_results().items() if name not in logs}
            values = {name: tf.convert_to_tensor(value) for name, value in logs.items()}
            return {name: v if v.shape.rank else self.as_log(v) for name, v in values.items()}

        with xla.hidden_from_keras(self):
            return super()._make_function(lambda data: xla.run(self, logged_step, data))

    def _checked_train_step(self, data: Any) -> Losses:
        with refusals.requiring_call(self, getattr(self, "network", None)):
            return self.train_step(data)

    def _as_batch(self, data: Any) -> Any:
        """`train_on_batch` hands in None for whatever it was not given."""
        if isinstance(data, tuple | list) and len(data) == 3:
            refusals.check_weighting(self, data[2])
            if data[2] is None:
                data = data[0] if data[1] is None else data[:2]
        return in_float32(data)

    def _trained(self, part: str) -> list[keras.Variable]:
        return [variable for variable in self.parts[part] if variable.trainable]

    def _maybe_symbolic_build(self, *_: Any, **__: Any) -> None:
        """`compile` has built it all. Keras would average a batch, which fails across workers."""

    @property
    def metrics(self) -> list[keras.metrics.Metric]:
        """Keras resets these at each epoch. It would leave out those of a nested model."""
        of_layers = [metric for layer in self._flatten_layers() for metric in layer._metrics]
        found = [*self._means.metrics, *self._compiled_metrics().values(), *of_layers]
        return list({id(metric): metric for metric in found}.values())

    def reset_metrics(self) -> None:
        """Keras' guides have a subclass list only its own metrics in `metrics`."""
        for metric in (*self._means.metrics, *self._compiled_metrics().values(), *self.metrics):
            metric.reset_state()

    def get_metrics_result(self) -> Losses:
        means = self._means.results()
        return means | {name: v for name, v in self._metric_results().items() if name not in means}

    def as_log(self, scalar: tf.Tensor) -> tf.Tensor:
        """Across workers, Keras averages each log over a first axis, which a scalar lacks."""
        strategy = self.distribute_strategy
        is_cluster = isinstance(strategy, tf.distribute.MultiWorkerMirroredStrategy)
        return scalar[None] if is_cluster and strategy.extended._in_multi_worker_mode() else scalar

    def _compiled_metrics(self) -> dict[str, keras.metrics.Metric]:
        """Those that `compile` was given, by the names under which they are logged."""
        return {}

    def _named_metrics(self) -> dict[str, keras.metrics.Metric]:
        """All that are logged after every step, which the means are not."""
        compiled = self._compiled_metrics()
        known = {id(metric) for metric in (*self._means.metrics, *compiled.values())}
        return {m.name: m for m in self.metrics if id(m) not in known} | compiled

    def _metric_results(self) -> Losses:
        results: Losses = {}
        for name, metric in self._named_metrics().items():
            result = metric.result()
            results |= result if isinstance(result, dict) else {name: result}
        return results
