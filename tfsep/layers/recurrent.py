"""A bidirectional GRU that is quick on a CPU."""

from typing import Any

import keras
import tensorflow as tf

from tfsep.layers.convolution import Convolution


class BiGRU(keras.layers.Layer):
    """`(batch, steps, features)` → `(batch, steps, 2 × units)`, forward and backward.

    It computes what `Bidirectional(GRU(units))` does. But it projects all inputs before the loop,
    and runs both directions in one loop, which leaves far less to trace and to do at each step.
    """

    def __init__(self, units: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.inputs = Convolution(6 * units, 1, gain=1)

    def build(self, input_shape: tuple[int, ...]) -> None:
        start = keras.initializers.RandomNormal(stddev=0.5 / self.units**0.5)
        self.kernel = self.add_weight((2, self.units, 3 * self.units), start, name="kernel")
        self.bias = self.add_weight((2, 1, 3 * self.units), "zeros", name="bias")
        self.inputs.build(input_shape)

    def call(self, x: tf.Tensor, present: tf.Tensor) -> tf.Tensor:
        """`present`, `(batch, steps, 1)`, is 0 on the padding after a sequence and else 1."""
        kernel, bias = tf.convert_to_tensor(self.kernel), tf.convert_to_tensor(self.bias)
        present = tf.cast(present, x.dtype)

        def step(state: tf.Tensor, given: tuple[tf.Tensor, tf.Tensor]) -> tf.Tensor:
            update, reset, proposal = tf.split(given[0], 3, -1)
            own_update, own_reset, recalled = tf.split(tf.matmul(state, kernel) + bias, 3, -1)
            proposal = tf.tanh(proposal + tf.sigmoid(reset + own_reset) * recalled)
            return (proposal + tf.sigmoid(update + own_update) * (state - proposal)) * given[1]

        inputs = _both_ways(*tf.split(self.inputs(x), 2, -1))
        start = tf.zeros_like(inputs[0, ..., : self.units])
        states = tf.scan(step, (inputs, _both_ways(present, present)), start)
        return tf.transpose(tf.concat([states[:, 0], tf.reverse(states[:, 1], [0])], -1), (1, 0, 2))


def _both_ways(forward: tf.Tensor, backward: tf.Tensor) -> tf.Tensor:
    """Two `(batch, steps, features)` → `(steps, 2, batch, features)`, the second one reversed."""
    return tf.transpose(tf.stack([forward, tf.reverse(backward, [1])]), (2, 0, 1, 3))
