"""Learn magnitude spectrograms from mixtures and their true stems."""

from typing import Any

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.models.separation.separator import SeparatorModel
from tfsep.models.separation.spectrogram import SpectrogramSeparator
from tfsep.objectives.objective import Losses
from tfsep.objectives.registry import register
from tfsep.objectives.separation.objective import SeparationObjective, Stems, weights_of
from tfsep.objectives.separation.spectra import Spectra


@register("magnitude-l1")
@keras.saving.register_keras_serializable("tfsep")
class MagnitudeL1(SeparationObjective):
    """Minimises the mean of | |Ŝ| − |S| | over sources, bins and examples.

    Batches are `(mixture, {source: stem})`: waveforms, or for a network that estimates magnitudes
    also those, `(batch, frames, bins, channels)`, as `tfsep.data.transforms` varies them.

    >>> network = tfsep.models.SpectrogramUNet(fft_size=64, hop=32, frames=16, levels=2, filters=2)
    >>> tfsep.objectives.MagnitudeL1(network).excerpt
    480
    """

    takes_sample_weight = True

    def __init__(self, separator: SeparatorModel, **kwargs: Any) -> None:
        super().__init__(separator, **kwargs)
        self._spectra = Spectra(self.separator)
        self.excerpt = self._spectra.samples
        self.takes_magnitudes = isinstance(self.separator, SpectrogramSeparator)

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        return keras.optimizers.Adam(1e-4)

    def train_step(self, data: tuple[tf.Tensor, Stems]) -> Losses:
        mixture, stems = self.paired(data, magnitudes=self.takes_magnitudes)
        spectra, sources = self._spectra, self.separator.sources
        if len(mixture.shape) == 3 and mixture.shape[1] not in (None, self.excerpt):
            raise TfsepError(
                f"This objective takes excerpts of {self.excerpt} samples, not {mixture.shape[1]}."
            )

        weights = self.sample_weights(data)

        def losses() -> Losses:
            estimates, total = spectra.estimates(mixture, training=True), 0.0
            for source in sources:
                errors = tf.abs(estimates[source] - spectra.of(stems[source]))
                per_example = tf.reduce_mean(errors, (1, 2, 3)) * weights_of(weights, source)
                total += tf.reduce_mean(per_example)
            return {"loss": total / len(sources)}

        return self.report(self.minimise("separator", losses))
