"""The short-time Fourier transform, exactly invertible at any length."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.layers import fourier


@keras.saving.register_keras_serializable("tfsep")
class STFT(keras.layers.Layer):
    """A Hann-window STFT and its `inverse`, in float32 under every precision policy.

    The signal is padded so that its first and last samples lie under as many frames as the rest.
    Unlike the transforms of `tf.signal` and `keras.ops`, it can be exported to ONNX.

    >>> import numpy as np
    >>> stft = tfsep.layers.STFT(fft_size=512, hop=128)
    >>> real, imag = stft(np.ones((1, 1000, 2), "float32"))
    >>> real.shape  # batch, channels, frames, bins
    TensorShape([1, 2, 11, 257])
    >>> np.allclose(stft.inverse(real, imag, samples=1000), 1, atol=1e-5)
    True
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

    def samples_for(self, frames: int) -> int:
        """The longest signal that gives that many frames."""
        return frames * self.hop - self._lead

    def to_samples(self, per_frame: tf.Tensor, samples: tf.Tensor) -> tf.Tensor:
        """`(batch, frames)` → the value of the nearest frame at each sample, `(batch, samples)`."""
        held = tf.reshape(
            tf.tile(per_frame[..., None], (1, 1, self.hop)), (tf.shape(per_frame)[0], -1)
        )
        return held[:, self._lead - self.fft_size // 2 + self.hop // 2 :][:, :samples]

    def to_frames(self, per_sample: tf.Tensor, outside: float) -> tf.Tensor:
        """`(batch, samples)` → `(batch, frames)`: the value at each centre, or `outside`."""
        frames = -(-(per_sample.shape[1] + self._lead) // self.hop)
        padding = [(0, 0), (self._lead, self.fft_size + self.hop)]
        padded = tf.pad(per_sample, padding, constant_values=outside)
        return padded[:, self.fft_size // 2 :: self.hop][:, :frames]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "fft_size": self.fft_size, "hop": self.hop}


def magnitude(real: tf.Tensor, imag: tf.Tensor) -> tf.Tensor:
    """At least 1e-6, so that its gradient and its reciprocal are finite in silence."""
    return tf.sqrt(real * real + imag * imag + 1e-12)


def power_law(magnitudes: tf.Tensor) -> tf.Tensor:
    """magnitude^0.3. The floor bounds the slope, which would be infinite at zero."""
    return tf.pow(magnitudes + 1e-3, 0.3)
