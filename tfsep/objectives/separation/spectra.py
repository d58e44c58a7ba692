"""The magnitude spectrograms in which the papers take their losses, for any separator."""

from collections.abc import Mapping

import tensorflow as tf

from tfsep.core.contract import ACTIVITY
from tfsep.layers.stft import STFT, magnitude
from tfsep.models.separation.separator import SeparatorModel
from tfsep.models.separation.spectrogram import SpectrogramSeparator
from tfsep.objectives.keras_api import in_float32

_DEFAULT_FRAMES = 128


def waveforms(
    separator: SeparatorModel, mixture: tf.Tensor, training: bool
) -> dict[str, tf.Tensor]:
    """Its `outputs`, in float32 and of a known length, which a user's network may not give."""
    return {
        name: tf.ensure_shape(output, mixture.shape[: 2 if name == ACTIVITY else 3])
        for name, output in in_float32(separator.outputs(mixture, training)).items()
    }


class Spectra:
    """Magnitudes `(batch, frames, bins, channels)`, without the Nyquist bin, of excerpts.

    A network that estimates magnitudes is judged on those, as in the papers. Any other is judged
    on the STFT of its waveforms.

    Attributes:
        samples: The length of an excerpt, the network's margins included.
        shape: That of one example's magnitudes.
    """

    def __init__(self, separator: SeparatorModel) -> None:
        self._separator = separator
        own = getattr(separator, "stft", None)
        self._stft = own if isinstance(own, STFT) else STFT(1024, 512)
        self._is_native = isinstance(separator, SpectrogramSeparator)
        margin, frames = (
            (separator.margin, separator.frames) if self._is_native else (0, _DEFAULT_FRAMES)
        )
        self._kept = slice(margin, margin + frames)
        self.samples = self._stft.samples_for(frames + 2 * margin)
        self.shape = (frames, self._stft.fft_size // 2, separator.channels)

    def of(self, waveform: tf.Tensor) -> tf.Tensor:
        return self._all_of(waveform)[:, self._kept, :-1]

    def at_frames(self, per_sample: tf.Tensor, outside: float = 0) -> tf.Tensor:
        """`(batch, samples)` → the value at the centre of each frame, `(batch, frames)`."""
        return self._stft.to_frames(per_sample, outside)[:, self._kept]

    def estimates(
        self, mixture: tf.Tensor, training: bool, noise: tf.Tensor | None = None
    ) -> dict[str, tf.Tensor]:
        """Each source's magnitudes, and `activity` logits `(batch, frames)` where it detects."""
        separator = self._separator
        if self._is_native:
            outputs = in_float32(separator.estimate(self._all_of(mixture), training, noise))
            return outputs | {source: outputs[source][:, :, :-1] for source in separator.sources}
        outputs = waveforms(separator, mixture, training)
        return {
            name: self.at_frames(output) if name == ACTIVITY else self.of(output)
            for name, output in outputs.items()
        }

    def squared_error(
        self, estimates: Mapping[str, tf.Tensor], stems: Mapping[str, tf.Tensor]
    ) -> tf.Tensor:
        """The mean squared error of log(1 + magnitude), over all sources, bins and examples."""
        errors = [
            tf.math.log1p(estimates[source]) - tf.math.log1p(self.of(stems[source]))
            for source in self._separator.sources
        ]
        return tf.reduce_mean(tf.square(tf.stack(errors)))

    def _all_of(self, waveform: tf.Tensor) -> tf.Tensor:
        """What already is a spectrogram passes unchanged."""
        if len(waveform.shape) == 4:
            return waveform
        return tf.transpose(magnitude(*self._stft(waveform)), (0, 2, 3, 1))
