"""The losses and metrics that `compile` is given, sorted by source.

Keras matches a list to a model's outputs by their alphabetical order, and makes its metrics only
in the first step. Here a dict names sources, and all else applies to all of them.
"""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.objectives.separation.objective import SampleWeights, Stems, weights_of


@dataclass
class _Metric:
    metric: keras.metrics.Metric
    sources: Sequence[str]
    is_weighted: bool


class Compiled:
    """It is no Keras container, since a built model may gain no metrics.

    Attributes:
        losses: Each source's `keras.Loss`. With none, the objective's own loss applies.
        loss_weights: By source. One that is left out has 1.
    """

    def __init__(
        self,
        sources: Sequence[str],
        reserved: Sequence[str] = (),
        loss: Any = None,
        loss_weights: Any = None,
        metrics: Any = None,
        weighted_metrics: Any = None,
    ) -> None:
        self._sources = sources
        self.losses = self._for_each_source("loss", loss, _as_loss)
        self.loss_weights = self._for_each_source("loss_weights", loss_weights, _as_number)
        if loss is not None and not self.losses:
            raise TfsepError("loss names no loss for any source.")
        self._reserved = {*reserved, *(f"{source}_loss" for source in self.losses)}
        self._metrics: dict[str, _Metric] = {}
        for argument, given in (("metrics", metrics), ("weighted_metrics", weighted_metrics)):
            if _is_by_source(given):
                for source, own in self._checked(argument, given).items():
                    self._add_metrics(argument, own, [source], f"{source}_")
            else:
                self._add_metrics(argument, given, sources, "")

    @property
    def metrics(self) -> dict[str, keras.metrics.Metric]:
        return {name: each.metric for name, each in self._metrics.items()}

    def update_metrics(
        self, stems: Stems, estimates: Stems, counts: tf.Tensor, weights: SampleWeights
    ) -> None:
        """`counts`, `(batch,)`, is 0 for an example that is only padding."""
        for each in self._metrics.values():
            for source in each.sources:
                own = counts * weights_of(weights if each.is_weighted else None, source)
                each.metric.update_state(stems[source], estimates[source], sample_weight=own)

    def _for_each_source(self, argument: str, given: Any, convert: Callable[[Any], Any]) -> Any:
        if isinstance(given, list | tuple):
            raise TfsepError(
                f"A list does not say which source each entry of {argument} is for. Give one for "
                f"all, or a dict with the keys {', '.join(self._sources)}."
            )
        given = given if _is_by_source(given) else dict.fromkeys(self._sources, given)
        checked = self._checked(argument, given)
        return {name: _converted(argument, convert, each) for name, each in checked.items()}

    def _checked(self, argument: str, given: Mapping[str, Any]) -> dict[str, Any]:
        for name in set(given) - set(self._sources):
            raise TfsepError(f"In {argument}: {unknown('source', name, self._sources)}")
        return {name: given[name] for name in self._sources if given.get(name) is not None}

    def _add_metrics(self, argument: str, given: Any, sources: Sequence[str], prefix: str) -> None:
        is_weighted = argument == "weighted_metrics"
        for each in given if isinstance(given, list | tuple) else [given] * (given is not None):
            if isinstance(each, list | tuple):
                raise TfsepError(f"To give each source its own {argument}, use a dict by source.")
            metric = _converted(argument, _as_metric, each)
            own = each if isinstance(each, str) else metric.name
            is_repeated = is_weighted and prefix + own in self._metrics
            name = prefix + "weighted_" * is_repeated + own
            if name in self._reserved or name in self._metrics:
                raise TfsepError(f'In {argument}: "{name}" is logged already. Rename it.')
            if any(metric is other.metric for other in self._metrics.values()):
                raise TfsepError(f'In {argument}: "{name}" needs a metric object of its own.')
            if metric is not each:
                metric.name = name
            self._metrics[name] = _Metric(metric, sources, is_weighted)


class _FunctionLoss(keras.losses.Loss):
    def __init__(self, function: Callable[..., tf.Tensor]) -> None:
        super().__init__(name="loss")
        self._function = function

    def call(self, y_true: tf.Tensor, y_pred: tf.Tensor) -> tf.Tensor:
        return self._function(y_true, y_pred)


def weighted_loss(
    loss: keras.losses.Loss, stem: tf.Tensor, estimate: tf.Tensor, weights: tf.Tensor | float
) -> tf.Tensor:
    """A loss may give one value for each example, or for each of its samples, bins or frames."""
    if isinstance(weights, float):
        return tf.reduce_mean(loss(stem, estimate))
    # Keras lines weights up with a loss's last axis, and only this tells how many it has.
    rank = len(loss.call(stem, estimate).shape)
    if not rank:
        return tf.cond(
            tf.reduce_all(weights == 1),
            lambda: loss(stem, estimate),
            lambda: _of_each_example(loss, stem, estimate, weights),
        )
    return tf.reduce_mean(loss(stem, estimate, tf.reshape(weights, (-1, *[1] * (rank - 1)))))


def _of_each_example(
    loss: keras.losses.Loss, stem: tf.Tensor, estimate: tf.Tensor, weights: tf.Tensor
) -> tf.Tensor:
    """For a loss that averages over the batch by itself."""
    values = tf.map_fn(
        lambda pair: loss(pair[0][None], pair[1][None]),
        (stem, estimate),
        fn_output_signature=tf.float32,
    )
    return tf.reduce_mean(values * weights)


def _is_by_source(given: Any) -> bool:
    return isinstance(given, Mapping) and "class_name" not in given


def _converted(argument: str, convert: Callable[[Any], Any], given: Any) -> Any:
    try:
        return convert(given)
    except (TypeError, ValueError) as error:
        raise TfsepError(f"In {argument}: {given!r} is not understood.") from error


def _as_loss(given: Any) -> keras.losses.Loss:
    loss = keras.losses.get(given)
    return loss if isinstance(loss, keras.losses.Loss) else _FunctionLoss(loss)


def _as_metric(given: Any) -> keras.metrics.Metric:
    metric = keras.metrics.get(given)
    if isinstance(metric, keras.metrics.Metric):
        return metric
    name = getattr(metric, "name", None) or getattr(metric, "__name__", type(metric).__name__)
    return keras.metrics.MeanMetricWrapper(metric, name=name)


def _as_number(given: Any) -> float:
    if not isinstance(given, numbers.Real):
        raise TypeError(given)
    return float(given)
