"""The base of the objectives that train a separator."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.models.separation.separator import SeparatorModel, separator_of
from tfsep.objectives.objective import Losses, Objective

# A source this far under the mixture counts as silent, and its SDR as undefined.
_AUDIBLE = 1e-3
_TINY = 1e-10

Stems = Mapping[str, tf.Tensor]


def power(waveform: tf.Tensor) -> tf.Tensor:
    """`(batch, samples, channels)` → the mean square of each example, `(batch,)`."""
    return tf.reduce_mean(tf.square(waveform), axis=(1, 2))


def decibels(ratio: tf.Tensor) -> tf.Tensor:
    return 10 * tf.math.log(ratio) / tf.math.log(10.0)


class SeparationObjective(Objective):
    """Holds a `separator`, which calling the objective runs.

    All are validated alike, on `(mixture, {source: waveform})` batches, so that their scores can
    be compared: `<source>_sdr` is the mean SDR over the examples in which that source is audible,
    and `sdr` is the mean over all of those.
    """

    _network_argument = "separator"

    def __init__(self, separator: SeparatorModel, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.separator = separator_of(separator)

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        return {"separator": self.separator.trainable_weights}

    @property
    def logged(self) -> Sequence[str]:
        return ["loss", "sdr", *(f"{source}_sdr" for source in self.separator.sources)]

    @property
    def goals(self) -> Sequence[str]:
        return ["sdr"]

    @property
    def network(self) -> SeparatorModel:
        return self.separator

    def call(self, mixture: tf.Tensor, training: bool = False) -> dict[str, tf.Tensor]:
        return self.separator(mixture, training=training)

    def test_step(self, data: tuple[tf.Tensor, Stems]) -> Losses:
        return self.report(*self.sdr(*self.separated(data, training=False)))

    def separated(self, batch: Any, training: bool) -> tuple[tf.Tensor, Stems, Stems]:
        """The mixture, its stems and their estimates, all without the network's margins."""
        mixture, stems = self.paired(batch)
        margin = self.separator.excerpt_margin
        inner = tf.nest.map_structure(lambda x: x[:, margin : -margin or None], (mixture, stems))
        return inner[0], inner[1], self.separator.centre(mixture, training)

    def sdr(self, mixture: tf.Tensor, stems: Stems, estimates: Stems) -> tuple[Losses, Losses]:
        """Each example's SDR = 10·log10(|s|² / |s − ŝ|²), and whether it counts."""
        scores, counts = {}, {}
        for source in self.separator.sources:
            signal, error = power(stems[source]), power(stems[source] - estimates[source])
            scores[f"{source}_sdr"] = decibels((signal + _TINY) / (error + _TINY))
            counts[f"{source}_sdr"] = tf.cast(signal > _AUDIBLE * power(mixture), tf.float32)
        for each in (scores, counts):
            each["sdr"] = tf.concat(list(each.values()), 0)
        return scores, counts

    def paired(self, batch: Any, magnitudes: bool = False) -> tuple[tf.Tensor, Stems]:
        """Check that `batch` is a mixture with all its stems: waveforms, unless `magnitudes`."""
        sources = self.separator.sources
        # `train_on_batch` adds None for the sample weights.
        is_pair = isinstance(batch, tuple | list) and sum(each is not None for each in batch) == 2
        if not (is_pair and isinstance(batch[1], Mapping) and set(batch[1]) >= set(sources)):
            raise TfsepError(
                f"{type(self).__name__} needs batches of (mixture, stems), where stems is a dict "
                f"of {', '.join(sources)}, as tfsep.data makes them."
            )
        if len(batch[0].shape) == 4 and not magnitudes:
            raise TfsepError(f"{type(self).__name__} needs waveforms here, not spectrograms.")
        return batch[0], batch[1]
