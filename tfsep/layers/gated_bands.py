"""The block of the recipe `bundled`."""

from typing import Any

import keras
import tensorflow as tf

from tfsep.layers.attention import LocalAttention
from tfsep.layers.bands import Projection, join_bands, rms_normalise, split_bands, taps
from tfsep.layers.shapes import with_leading_axes


class GatedBandBlock(keras.layers.Layer):
    """A `BandBlock` with gated units, whose vector per frame is handed on to the next block.

    It maps the bands' state, `(bands, batch, frames, features)`, and that vector, which the first
    block lacks, to new ones. With an `attention` above 0, the vector attends that many frames far.
    """

    def __init__(
        self, dilation: int, band_summary: int, frame_features: int, attention: int, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.dilation = dilation
        self.band_summary = band_summary
        self.frame_features = frame_features
        self.attend = LocalAttention(attention) if attention else None
        self.reach = 3 * dilation + attention

    def build(self, input_shape: tuple[int, ...]) -> None:
        bands, features = input_shape[0], input_shape[-1]
        # A bias is left out wherever the projection before or after can supply it.
        self.over_time = GatedProjection(max(1, 3 * features // 4))
        self.back = Projection(features, gain=0.1, bias=False)
        self.summarise = Projection(self.band_summary, per_band=True, bias=False)
        self.gather = Projection(self.frame_features)
        self.follow = GatedProjection(self.frame_features)
        self.scatter = Projection(bands * self.band_summary)
        self.offset = Projection(features, per_band=True, gain=0.1, bias=False)
        self.gain = Projection(features, per_band=True, gain=0.1, bias=False)

    def call(self, x: tf.Tensor, earlier: tf.Tensor | None = None) -> tuple[tf.Tensor, tf.Tensor]:
        return self.advise(*self.listen(x, earlier))

    def listen(
        self, x: tf.Tensor, earlier: tf.Tensor | None = None
    ) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """The first half: the state mixed over time, the same normalised, and the vector."""
        x += self.back(self.over_time(taps(rms_normalise(x), self.dilation)))

        normalised = rms_normalise(x)
        frame = tf.nn.relu(self.gather(join_bands(self.summarise(normalised))))
        if earlier is not None:
            frame = rms_normalise(frame + earlier)
        return x, normalised, frame + 0.3 * self.follow(taps(frame, 2 * self.dilation))

    def advise(
        self, x: tf.Tensor, normalised: tf.Tensor, frame: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """The second half, in which only the attention looks at other frames."""
        if self.attend is not None:
            frame = self.attend(frame)
        advice = split_bands(self.scatter(frame), x.shape[0])
        return x + self.offset(advice) + normalised * self.gain(advice), frame


class GatedProjection(Projection):
    """ReGLU (Shazeer, 2020): one projection to `units` lets another through."""

    def __init__(self, units: int, **kwargs: Any) -> None:
        super().__init__(2 * units, **kwargs)

    def call(self, x: tf.Tensor) -> tf.Tensor:
        # Halving the weights, which an export does once, spares it a copy of every result.
        rows = tf.reshape(x, (-1, x.shape[-1]))
        halves = zip(tf.split(self.kernel, 2, -1), tf.split(self.bias, 2, -1), strict=True)
        gate, value = (rows @ kernel + bias for kernel, bias in halves)
        return with_leading_axes(tf.nn.relu(gate) * value, x)
