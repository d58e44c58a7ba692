"""Learn from mixtures and their true stems."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import keras
import pydantic
import tensorflow as tf

from tfsep.core.contract import ACTIVITY
from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.models.separation.separator import SeparatorModel
from tfsep.objectives import penalties
from tfsep.objectives.muon import Muon
from tfsep.objectives.objective import Losses
from tfsep.objectives.registry import register
from tfsep.objectives.separation import levels
from tfsep.objectives.separation.compiled import Compiled, weighted_loss
from tfsep.objectives.separation.levels import power, power_to_db
from tfsep.objectives.separation.objective import (
    SampleWeights,
    SeparationObjective,
    Stems,
    weights_of,
)


@register("supervised")
@keras.saving.register_keras_serializable("tfsep")
class Supervised(SeparationObjective):
    """Minimises the negative signal-to-noise ratio, averaged over sources and examples:

        10·log10((|s − ŝ|² + τ·|m|²) / (|s|² + τ·|m|²)),   τ = 10^(floor_db / 10)

    The floor keeps the loss finite for a silent source, and stops an example that is already
    well separated from taking up the gradient. Batches are `(mixture, {source: waveform})`.

    With `criterion="mse"` it minimises the mean of (s − ŝ)² instead, as the Wave-U-Net does, and
    a run picks its best epoch by that.

    A `detection_weight` above 0 adds that many times the cross-entropy of the network's detection
    head, against labels that are read off the vocal stem.

    A `loss` given to `compile` replaces the criterion, and is summed over the sources as in Keras.
    A subclass may override `compute_loss` and `compute_metrics`, whose `y` and `y_pred` are dicts
    by source.

    >>> import numpy as np
    >>> model = tfsep.objectives.Supervised(tfsep.models.WaveUNet(levels=1, filters=2, samples=256))
    >>> model.compile("adam", "mae", metrics=["mse"], run_eagerly=True)
    >>> stem = np.full((1, model.separator.excerpt, 2), 0.1)
    >>> stems = {"vocals": stem, "accompaniment": stem}
    >>> sorted(model.train_on_batch(2 * stem, stems, return_dict=True))
    ['accompaniment_loss', 'loss', 'mse', 'vocals_loss']
    """

    takes_sample_weight = True
    _modes: ClassVar = {"cross_entropy": "min"}

    @checked
    def __init__(
        self,
        separator: SeparatorModel,
        *,
        floor_db: Annotated[float, pydantic.Field(ge=-80, le=20)] = -25.0,
        criterion: Literal["snr", "mse"] = "snr",
        detection_weight: pydantic.NonNegativeFloat = 0.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(separator, **kwargs)
        self.floor_db = floor_db
        self.criterion = criterion
        self.detection_weight = detection_weight
        self._compiled = Compiled(self.separator.sources)
        if detection_weight and not (
            self.separator.detector and "vocals" in self.separator.sources
        ):
            raise TfsepError(
                "detection_weight needs a network with the source vocals and detector=True, such "
                "as BandSplit. Set it to 0 for any other."
            )

    @property
    def logged(self) -> Sequence[str]:
        return [*super().logged, "cross_entropy"]

    @property
    def goals(self) -> Sequence[str]:
        return ["loss" if self.criterion == "mse" else "sdr"]

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        if self.criterion == "mse":
            return keras.optimizers.Adam(1e-4)
        return Muon(2e-3, weight_decay=0.05, global_clipnorm=5.0)

    def snr_loss(self, mixture: tf.Tensor, stems: Stems, estimates: Stems) -> tf.Tensor:
        """One value per example, `(batch,)`."""
        floor = 10 ** (self.floor_db / 10) * power(mixture) + 1e-10
        ratios = [
            (power(stems[source] - estimates[source]) + floor) / (power(stems[source]) + floor)
            for source in self.separator.sources
        ]
        return tf.reduce_mean(power_to_db(tf.stack(ratios)), axis=0)

    def train_step(self, data: Any) -> Losses:
        self.paired(data)
        weights = self.sample_weights(data)
        separated: list[Any] = []

        def losses() -> Losses:
            separated.extend(self._separated(data, training=True))
            return {"loss": self._loss_of_replica(separated, weights, training=True)}

        # Not `minimise`: the penalties are for `compute_loss` to add, as in Keras.
        logs = self._minimise_unchanged("separator", losses)
        mixture, stems, estimates = separated
        self.report(logs, {"loss": _examples(mixture, True)})
        return self.compute_metrics(mixture, stems, estimates, weights)

    def test_step(self, data: Any) -> Losses:
        separated, weights = self._separated(data, training=False), self.sample_weights(data)
        self.report(*self.sdr(*separated, weights))
        # The last batch is padded with silence, whose share of the mean goes to the others.
        counts = _is_not_padding(separated[0])
        shares = tf.math.divide_no_nan(counts, tf.reduce_mean(counts))
        if isinstance(weights, Mapping):
            shares = {source: shares * weights_of(weights, source) for source in separated[1]}
        elif weights is not None:
            shares *= weights
        loss = self._loss_of_replica(separated, shares, training=False)
        self.report({"loss": loss}, {"loss": _examples(separated[0], False)})
        return self.compute_metrics(*separated, weights)

    def compute_loss(
        self,
        x: Any = None,
        y: Any = None,
        y_pred: Any = None,
        sample_weight: Any = None,
        training: bool = True,
    ) -> tf.Tensor:
        """As in Keras, this replica's share of the loss, with regularisers and `add_loss` terms."""
        replicas = tf.distribute.get_strategy().num_replicas_in_sync
        x = sum(y.values()) if x is None else x
        logs: Losses = {}
        if self._compiled.losses:
            loss = 0.0
            for source, function in self._compiled.losses.items():
                weights = weights_of(sample_weight, source)
                own = weighted_loss(function, y[source], y_pred[source], weights) * replicas
                logs[f"{source}_loss"] = own
                loss += self._compiled.loss_weights.get(source, 1.0) * own
        else:
            loss = tf.reduce_mean(self._own_losses(x, y, y_pred, sample_weight))
        if self.detection_weight and ACTIVITY in y_pred:
            weights = weights_of(sample_weight, "vocals")
            logs["cross_entropy"] = self._detection_loss(x, y["vocals"], y_pred[ACTIVITY], weights)
            loss += self.detection_weight * logs["cross_entropy"]
        self.report(logs, dict.fromkeys(logs, _examples(x, training)))
        return (loss + penalties.total(self.losses)) / replicas

    def compute_metrics(self, x: Any, y: Any, y_pred: Any, sample_weight: Any = None) -> Losses:
        """Update the metrics that `compile` was given, and return all logs."""
        self._compiled.update_metrics(y, y_pred, _is_not_padding(x), sample_weight)
        return self.get_metrics_result()

    def _compile_losses(self, **given: Any) -> None:
        self._compiled = Compiled(self.separator.sources, self.logged, **given)
        self._means.declare(f"{source}_loss" for source in self._compiled.losses)

    def _compiled_metrics(self) -> dict[str, keras.metrics.Metric]:
        return self._compiled.metrics

    def _separated(self, data: Any, training: bool) -> tuple[tf.Tensor, Stems, Stems]:
        """Keras' `x`, `y` and `y_pred`."""
        self._clear_losses()
        detects = training and bool(self.detection_weight)
        mixture, stems, estimates = self.separated(data, training, detects)
        return mixture, {source: stems[source] for source in self.separator.sources}, estimates

    def _loss_of_replica(self, separated: Any, weights: SampleWeights, training: bool) -> tf.Tensor:
        share = tf.cast(self._compute_loss(*separated, weights, training), tf.float32)
        return tf.reduce_mean(share) * tf.distribute.get_strategy().num_replicas_in_sync

    def _own_losses(
        self, mixture: tf.Tensor, stems: Stems, estimates: Stems, weights: SampleWeights
    ) -> tf.Tensor:
        """The criterion of each example, weighted."""
        sources, loss_weights = self.separator.sources, self._compiled.loss_weights
        if not (loss_weights or isinstance(weights, Mapping)):
            return self._example_losses(mixture, stems, estimates) * weights_of(weights, "")
        losses = []
        for source in sources:
            # The criterion is a mean over the sources, so this gives that of one alone.
            alone = [dict.fromkeys(sources, each[source]) for each in (stems, estimates)]
            weight = loss_weights.get(source, 1.0) * weights_of(weights, source)
            losses.append(weight * self._example_losses(mixture, *alone))
        return tf.add_n(losses) / len(sources)

    def _example_losses(self, mixture: tf.Tensor, stems: Stems, estimates: Stems) -> tf.Tensor:
        if self.criterion == "snr":
            return self.snr_loss(mixture, stems, estimates)
        errors = [power(stems[source] - estimates[source]) for source in self.separator.sources]
        return tf.reduce_mean(tf.stack(errors), axis=0)

    def _detection_loss(
        self, mixture: tf.Tensor, vocals: tf.Tensor, logits: tf.Tensor, weights: Any
    ) -> tf.Tensor:
        level = levels.vocal_level(mixture, vocals, self.separator.sample_rate)
        labels = tf.where(level > levels.SUNG_DB, 1.0, tf.where(level < levels.SILENT_DB, 0.0, -1))
        logits = tf.ensure_shape(logits, mixture.shape[:2])
        logits = levels.in_windows(logits, self.separator.sample_rate)
        logits = logits[..., :: min(self.separator.stride, max(1, logits.shape[2] // 10))]
        labels = labels[..., None] * tf.ones_like(logits)
        return levels.cross_entropy(labels, logits, tf.reshape(weights, (-1, 1, 1)))


def _is_not_padding(mixture: tf.Tensor) -> tf.Tensor:
    return tf.cast(power(mixture) > 0, tf.float32)


def _examples(mixture: tf.Tensor, training: bool) -> tf.Tensor:
    """How much a batch counts in an epoch's mean."""
    counts = _is_not_padding(mixture)
    return tf.reduce_sum(tf.ones_like(counts) if training else counts)
