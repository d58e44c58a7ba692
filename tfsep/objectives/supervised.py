"""Learn from mixtures and their true stems."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import keras
import pydantic
import tensorflow as tf

from tfsep.models.separator import SeparatorModel
from tfsep.objectives.muon import Muon
from tfsep.objectives.objective import Losses
from tfsep.objectives.separation import SeparationObjective, Stems, decibels, power
from tfsep.settings import checked


@keras.saving.register_keras_serializable("tfsep")
class Supervised(SeparationObjective):
    """Minimises the negative signal-to-noise ratio, averaged over sources and examples:

        10·log10((|s − ŝ|² + τ·|m|²) / (|s|² + τ·|m|²)),   τ = 10^(floor_db / 10)

    The floor keeps the loss finite for a silent source, and stops an example that is already
    well separated from taking up the gradient. Batches are `(mixture, {source: waveform})`.

    With `criterion="mse"` it minimises the mean of (s − ŝ)² instead, as the Wave-U-Net does, and
    a run picks its best epoch by that.
    """

    @checked
    def __init__(
        self,
        separator: SeparatorModel,
        *,
        floor_db: Annotated[float, pydantic.Field(ge=-80, le=20)] = -25.0,
        criterion: Literal["snr", "mse"] = "snr",
        **kwargs: Any,
    ) -> None:
        super().__init__(separator, **kwargs)
        self.floor_db = floor_db
        self.criterion = criterion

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

    def train_step(self, data: tuple[tf.Tensor, Stems]) -> Losses:
        def losses() -> Losses:
            return {"loss": tf.reduce_mean(self._example_losses(*self.separated(data, True)))}

        return self.report(self.minimise("separator", losses))

    def test_step(self, data: tuple[tf.Tensor, Stems]) -> Losses:
        mixture, stems, estimates = self.separated(data, training=False)
        scores, counts = self.sdr(mixture, stems, estimates)
        scores["loss"] = self._example_losses(mixture, stems, estimates)
        counts["loss"] = tf.cast(power(mixture) > 0, tf.float32)
        return self.report(scores, counts)
