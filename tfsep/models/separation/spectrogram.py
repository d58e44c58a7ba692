"""The base of the separators that estimate magnitude spectrograms."""

from typing import Any

import tensorflow as tf

from tfsep.core.contract import ACTIVITY
from tfsep.core.errors import TfsepError
from tfsep.layers.stft import STFT, magnitude
from tfsep.models.separation.separator import SeparatorModel


class SpectrogramSeparator(SeparatorModel):
    """Wraps `estimate`, a network on magnitudes, in an STFT that reuses the mixture's phase.

    Attributes:
        frames: How many frames a training example gives.
        griffin_lim: How many times the phase is refined (Griffin and Lim, 1984).
    """

    # The frames at each end of its input that `estimate` only looks at.
    margin = 0
    # How many numbers of noise `estimate` can take.
    noise_size = 0

    def __init__(
        self,
        sources: tuple[str, ...],
        sample_rate: int,
        channels: int,
        fft_size: int,
        hop: int,
        frames: int,
        griffin_lim: int,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, sample_rate, channels, **kwargs)
        self.fft_size = fft_size
        self.hop = hop
        self.frames = frames
        self.griffin_lim = griffin_lim
        self.stft = STFT(fft_size, hop)
        self._check_sizes()

    def _check_sizes(self) -> None:
        if self.fft_size % 32:
            raise TfsepError(f"fft_size must be a multiple of 32, not {self.fft_size}.")
        if (fitting := self.fitting(self.frames)) != self.frames:
            raise TfsepError(f"This network cannot give {self.frames} frames. Try {fitting}.")

    @property
    def frame_step(self) -> int:
        """Shifting the input by this many frames shifts the output alike."""
        raise NotImplementedError

    @property
    def reach(self) -> int:
        """How many frames to each side an output frame depends on."""
        raise NotImplementedError

    def fitting(self, frames: Any) -> Any:
        """The least number of frames, from `frames` up, that `estimate` can give."""
        return (frames + self.frame_step - 1) // self.frame_step * self.frame_step

    def estimate(
        self, magnitudes: tf.Tensor, training: bool = False, noise: tf.Tensor | None = None
    ) -> dict[str, tf.Tensor]:
        """`(batch, frames + 2 × margin, bins, channels)` → `(batch, frames, bins, channels)` each.

        A network that detects adds `activity`, logits of shape `(batch, frames)`.
        """
        raise NotImplementedError

    def reconcile(
        self, estimates: dict[str, tf.Tensor], magnitudes: tf.Tensor
    ) -> dict[str, tf.Tensor]:
        """The last change to the estimates before they become audio. Losses do not see it."""
        return estimates

    @property
    def context(self) -> int:
        return self.reach * self.hop + (1 + self.griffin_lim) * (self.fft_size + self.hop)

    @property
    def stride(self) -> int:
        return self.frame_step * self.hop

    def call(
        self, mixture: tf.Tensor, training: bool = False, activity: bool = False
    ) -> dict[str, tf.Tensor]:
        real, imag = self.stft(mixture)
        samples, frames = tf.shape(mixture)[1], tf.shape(real)[2]
        tail = self.fitting(frames) - frames + self.margin
        magnitudes = tf.transpose(magnitude(real, imag), (0, 2, 3, 1))
        padded = tf.pad(magnitudes, [(0, 0), (self.margin, tail), (0, 0), (0, 0)])
        padded = tf.ensure_shape(padded, (None, None, *magnitudes.shape[2:]))
        estimates = self.reconcile(self.estimate(padded, training), padded)

        outputs = {}
        for source in self.sources:
            estimate = tf.transpose(estimates[source][:, :frames], (0, 3, 1, 2))
            outputs[source] = self._with_phase(estimate, (real, imag), samples)
            for _ in range(self.griffin_lim):
                outputs[source] = self._with_phase(estimate, self.stft(outputs[source]), samples)
        if activity:
            outputs[ACTIVITY] = self.stft.to_samples(estimates[ACTIVITY], samples)
        return outputs

    def _with_phase(
        self, magnitudes: tf.Tensor, spectrum: tuple[tf.Tensor, tf.Tensor], samples: tf.Tensor
    ) -> tf.Tensor:
        real, imag = spectrum
        gain = magnitudes / magnitude(real, imag)
        return self.stft.inverse(gain * real, gain * imag, samples)


def with_top_bin(masks: tf.Tensor) -> tf.Tensor:
    """Networks that halve the frequencies skip the Nyquist bin. It gets its neighbour's mask."""
    return tf.concat([masks, masks[:, :, -1:]], 2)
