"""The short-time Fourier transform, exactly invertible at any length."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from tfsep.errors import TfsepError
from tfsep.layers import fourier


@keras.saving.register_keras_serializable("tfsep")
class STFT(keras.layers.Layer):
    """A Hann-window STFT and its `inverse`, in float32 under every precision policy.

    The signal is padded so that its first and last samples lie under as many frames as the rest.
    """

    def __init__(self, fft_size: int, hop: int, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "dtype": "float32"})
        if fft_size % 2 or not 0 < hop < fft_size:
            raise TfsepError(f"fft_size ({fft_size}) must be even and larger than hop ({hop}).")
        self.fft_size = fft_size
        self.hop = hop
        self._hops_per_frame = -(-fft_size // hop)
        self._lead = (self._hops_per_frame - 1) * hop
        self._window = np.hanning(fft_size + 1)[:-1].astype(np.float32)
        overlap = np.bincount(np.arange(fft_size) % hop, self._window**2)
        self._synthesis_window = (self._window / np.resize(overlap, fft_size)).astype(np.float32)

    def call(self, waveform: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """`(batch, samples, channels)` → real and imaginary `(batch, channels, frames, bins)`."""
        batch, samples, channels = tf.shape(waveform)[0], tf.shape(waveform)[1], waveform.shape[2]
        frames = (samples + self._lead + self.hop - 1) // self.hop
        padding = [(0, 0), (0, 0), (self._lead, frames * self.hop - samples)]
        padded = tf.pad(tf.transpose(waveform, (0, 2, 1)), padding)
        hops = tf.reshape(padded, (batch, channels, -1, self.hop))
        parts = self._hops_per_frame
        framed = tf.concat([hops[:, :, i : (i + 1 - parts) or None] for i in range(parts)], -1)
        return fourier.rfft(framed[..., : self.fft_size] * self._window)

    def inverse(self, real: tf.Tensor, imag: tf.Tensor, samples: tf.Tensor) -> tf.Tensor:
        """Two `(batch, channels, frames, bins)` → `(batch, samples, channels)`."""
        framed = fourier.irfft(real, imag) * self._synthesis_window
        parts, hop = self._hops_per_frame, self.hop
        if self.fft_size % hop:
            framed = tf.pad(framed, [(0, 0), (0, 0), (0, 0), (0, parts * hop - self.fft_size)])
        # Overlap-add. Leaving out the hops that some frame does not reach removes the padding.
        hops = sum(
            framed[:, :, parts - 1 - i : -i or None, i * hop : (i + 1) * hop] for i in range(parts)
        )
        waveform = tf.reshape(hops, (tf.shape(real)[0], real.shape[1], -1))
        return tf.transpose(waveform[:, :, :samples], (0, 2, 1))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "fft_size": self.fft_size, "hop": self.hop}
