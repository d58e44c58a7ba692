"""Layers whose largest singular value is held at 1 (Miyato et al., 2018).

`keras.layers.SpectralNormalization` overwrites the kernel instead of dividing it on the way
through, so the gradient misses the normalisation, and replicas cannot share it.
"""

from typing import Any

import keras
import tensorflow as tf


class SpectralLayer(keras.layers.Layer):
    """A dense layer or, given a `kernel_size`, an unpadded convolution of stride 2."""

    def __init__(self, units: int, kernel_size: int = 0, bias: bool = True, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units, self.kernel_size, self.has_bias = units, kernel_size, bias

    def build(self, input_shape: tuple[int, ...]) -> None:
        window = (self.kernel_size,) * 2 if self.kernel_size else ()
        shape = (*window, input_shape[-1], self.units)
        self.kernel = self.add_weight(shape, "glorot_uniform", autocast=False, name="kernel")
        self.bias = self.add_weight((self.units,), "zeros", name="bias") if self.has_bias else 0
        self.direction = self.add_weight(
            (1, self.units),
            "random_normal",
            trainable=False,
            autocast=False,
            aggregation="only_first_replica",
            name="direction",
        )

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        matrix = tf.reshape(self.kernel, (-1, self.units))
        # One step of power iteration, from where the last training step left off.
        left = tf.math.l2_normalize(tf.matmul(self.direction, matrix, transpose_b=True))
        stretched = tf.stop_gradient(left) @ matrix
        if training and self.trainable:
            self.direction.assign(tf.math.l2_normalize(stretched))
        kernel = tf.cast(self.kernel / tf.norm(stretched), x.dtype)
        return (tf.nn.conv2d(x, kernel, 2, "VALID") if self.kernel_size else x @ kernel) + self.bias
