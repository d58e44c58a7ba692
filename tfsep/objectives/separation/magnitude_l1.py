"""Learn magnitude spectrograms from mixtures and their true stems."""

from typing import Any

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.models.separation.separator import SeparatorModel
from tfsep.models.separation.spectrogram import SpectrogramSeparator
from tfsep.objectives.objective import Losses
from tfsep.objectives.registry import register
from tfsep.objectives.separation.objective import SeparationObjective, Stems
from tfsep.objectives.separation.spectra import Spectra


@register("magnitude-l1")
@keras.saving.register_keras_serializable("tfsep")
class MagnitudeL1(SeparationObjective):
    """Minimises the mean of | |Ŝ| − |S| | over sources, bins and examples.

    Batches are `(mixture, {source: stem})`: waveforms, or for a network that estimates magnitudes
    also those, `(batch, frames, bins, channels)`, as `tfsep.data.transforms` varies them.
    """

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

        def losses() -> Losses:
            estimates = spectra.estimates(mixture, training=True)
            errors = [tf.abs(estimates[source] - spectra.of(stems[source])) for source in sources]
            return {"loss": tf.add_n([tf.reduce_mean(each) for each in errors]) / len(sources)}

        return self.report(self.minimise("separator", losses))
