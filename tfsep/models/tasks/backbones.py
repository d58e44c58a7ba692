"""The base modules that all tasks share (thesis, section 4.3.1.1).

Each maps `(batch, frames, bins)` to `(batch, frames, features)`. `present`, `(batch, frames, 1)`,
is 0 on the padding after a recording, which then has no effect.
"""

from typing import Any

import keras
import tensorflow as tf

from tfsep.layers.convolution import Convolution, interleave
from tfsep.layers.recurrent import BiGRU


class RecurrentBackbone(keras.layers.Layer):
    """`levels` bidirectional GRUs, of `units` in each direction."""

    def __init__(self, units: int, levels: int = 3) -> None:
        super().__init__()
        self.stack = [BiGRU(units) for _ in range(levels)]

    def build(self, input_shape: Any) -> None:
        """Each layer builds itself on its first input."""

    def call(self, x: tf.Tensor, present: tf.Tensor) -> tf.Tensor:
        for layer in self.stack:
            x = layer(x, present)
        return x


class UNetBackbone(keras.layers.Layer):
    """`levels` blocks down and as many up, each one convolution of `units` filters of width 3."""

    def __init__(self, units: int, levels: int = 7) -> None:
        super().__init__()
        self.down = [Convolution(units, 3) for _ in range(levels + 1)]
        self.up = [Convolution(units, 3) for _ in range(levels)]

    def build(self, input_shape: Any) -> None:
        """Each layer builds itself on its first input."""

    def call(self, x: tf.Tensor, present: tf.Tensor) -> tf.Tensor:
        skips = []
        for convolution in self.down[:-1]:
            skips.append((x := _convolve(convolution, x, present), present))
            x, present = x[:, ::2], present[:, ::2]
        x = _convolve(self.down[-1], x, present)
        for convolution in self.up:
            skip, present = skips.pop()
            repeated = interleave(tf.concat([x, x], -1))[:, : skip.shape[1] or tf.shape(skip)[1]]
            x = _convolve(convolution, tf.concat([repeated, skip], -1), present)
        return x


def _convolve(convolution: Convolution, x: tf.Tensor, present: tf.Tensor) -> tf.Tensor:
    return tf.nn.leaky_relu(convolution(tf.pad(x * present, [(0, 0), (1, 1), (0, 0)])), 0.2)
