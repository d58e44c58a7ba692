"""The output modules, of which each task has its own (thesis, section 4.3.1.1).

Each takes a backbone's features and `present`, as the backbones do, and gives logits.
"""

from typing import Any

import keras
import tensorflow as tf

from tfsep.layers.convolution import Convolution
from tfsep.layers.recurrent import BiGRU


class FrameHead(keras.layers.Layer):
    """A linear layer on each step, `(batch, steps, outputs)`, after a BiGRU if it has `units`.

    A step is the mean of `subsampling` frames.
    """

    def __init__(self, outputs: int, subsampling: int, units: int = 0) -> None:
        super().__init__()
        self.subsampling = subsampling
        self.gru = BiGRU(units) if units else None
        self.linear = Convolution(outputs, 1, gain=0.5)

    def build(self, input_shape: Any) -> None:
        """Each layer builds itself on its first input."""

    def call(self, x: tf.Tensor, present: tf.Tensor) -> tf.Tensor:
        if self.subsampling > 1:
            counts = self._sums(present)
            x, present = self._sums(x * present) / tf.maximum(counts, 1), tf.minimum(counts, 1)
        return self.linear(self.gru(x, present) if self.gru else x)

    def _sums(self, x: tf.Tensor) -> tf.Tensor:
        batch, frames, size = (
            x.shape[0] or tf.shape(x)[0],
            x.shape[1] or tf.shape(x)[1],
            self.subsampling,
        )
        steps = (frames + size - 1) // size
        padded = tf.pad(x, [(0, 0), (0, steps * size - frames), (0, 0)])
        return tf.reduce_sum(tf.reshape(padded, (batch, steps, size, x.shape[2])), 2)


class AttentionHead(keras.layers.Layer):
    """One output for a whole clip, `(batch, outputs)`, by equations 4.4 and 4.5:

    o[j] = Σ_t softmax_t(Fᵐ)[t, j] · Fᶜ[t, j]
    """

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.weigh = Convolution(outputs, 1, gain=0.5)
        self.content = Convolution(outputs, 1, gain=0.5)

    def build(self, input_shape: Any) -> None:
        """Each layer builds itself on its first input."""

    def call(self, x: tf.Tensor, present: tf.Tensor) -> tf.Tensor:
        logits = tf.where(present > 0, tf.cast(self.weigh(x), tf.float32), -1e9)
        return tf.reduce_sum(tf.nn.softmax(logits, 1) * tf.cast(self.content(x), tf.float32), 1)
