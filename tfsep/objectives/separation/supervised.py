"""Learn from mixtures and their true stems."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import keras
import pydantic
import tensorflow as tf

from tfsep.core.contract import ACTIVITY
from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.models.separation.separator import SeparatorModel
from tfsep.objectives.muon import Muon
from tfsep.objectives.objective import Losses
from tfsep.objectives.registry import register
from tfsep.objectives.separation.multitask import cross_entropy
from tfsep.objectives.separation.objective import SeparationObjective, Stems, decibels, power

_LABEL_SECONDS = 0.1
# Against the excerpt's mixture. Between the two lie reverb and breaths, which get no label.
_SUNG_DB, _SILENT_DB = -18.0, -30.0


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
    """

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
        return tf.reduce_mean(decibels(tf.stack(ratios)), axis=0)

    def _example_losses(self, mixture: tf.Tensor, stems: Stems, estimates: Stems) -> tf.Tensor:
        if self.criterion == "snr":
            return self.snr_loss(mixture, stems, estimates)
        errors = [power(stems[source] - estimates[source]) for source in self.separator.sources]
        return tf.reduce_mean(tf.stack(errors), axis=0)

    def _detection_loss(
        self, mixture: tf.Tensor, vocals: tf.Tensor, logits: tf.Tensor
    ) -> tf.Tensor:
        window = min(round(_LABEL_SECONDS * self.separator.sample_rate), mixture.shape[1])
        frames = mixture.shape[1] // window
        framed = tf.reshape(vocals[:, : frames * window], (-1, frames, window * vocals.shape[2]))
        level = decibels(tf.reduce_mean(framed**2, -1) / (power(mixture)[:, None] + 1e-10) + 1e-10)
        labels = tf.where(level > _SUNG_DB, 1.0, tf.where(level < _SILENT_DB, 0.0, -1.0))
        step = min(self.separator.stride, max(1, window // 10))
        logits = tf.reshape(logits[:, : frames * window], (-1, frames, window))[..., ::step]
        return cross_entropy(labels[..., None] * tf.ones_like(logits), logits)

    def train_step(self, data: tuple[tf.Tensor, Stems]) -> Losses:
        def losses() -> Losses:
            if not self.detection_weight:
                return {"loss": tf.reduce_mean(self._example_losses(*self.separated(data, True)))}
            mixture, stems = self.paired(data)
            outputs = self.separator.outputs(mixture, training=True)
            entropy = self._detection_loss(mixture, stems["vocals"], outputs[ACTIVITY])
            separation = tf.reduce_mean(self._example_losses(mixture, stems, outputs))
            return {"loss": separation + self.detection_weight * entropy, "cross_entropy": entropy}

        return self.report(self.minimise("separator", losses))

    def test_step(self, data: tuple[tf.Tensor, Stems]) -> Losses:
        mixture, stems, estimates = self.separated(data, training=False)
        scores, counts = self.sdr(mixture, stems, estimates)
        scores["loss"] = self._example_losses(mixture, stems, estimates)
        counts["loss"] = tf.cast(power(mixture) > 0, tf.float32)
        return self.report(scores, counts)
