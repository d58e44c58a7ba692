"""The U-Net of the thesis's table 3.8, which takes noise at its bottleneck."""

from typing import Any

import keras
import tensorflow as tf
from keras import layers

from tfsep.layers.chain import Chain

NOISE_SIZE = 50
SHRINK = 16
# Two convolutions at each of five scales, one at each of four on the way up, and the pooling.
REACH = 2 * 31 + 15 + SHRINK

_NOISE_ROWS = 8


class NoisyUNet(keras.layers.Layer):
    """`(batch, rows, columns, maps)` → `(batch, rows, columns, outputs)`, both multiples of 16.

    The noise is projected without a bias. So with no noise the network is the same at every row,
    and takes any number of them.
    """

    def __init__(self, filters: int, outputs: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.down = [_double_convolution(filters * scale) for scale in (1, 2, 4, 8, 8)]
        self.up = [layers.Conv2DTranspose(filters * scale, 2, 2) for scale in (8, 4, 2, 1)]
        self.merge = [_convolution(filters * scale) for scale in (4, 2, 1, 1)]
        self.out = layers.Conv2D(outputs, 1)

    def build(self, input_shape: tuple[int, ...]) -> None:
        self.from_noise = layers.Dense(_NOISE_ROWS * (input_shape[2] // SHRINK) * 2, use_bias=False)
        self.from_noise.build((None, NOISE_SIZE))

    def call(
        self, x: tf.Tensor, noise: tf.Tensor | None = None, training: bool = False
    ) -> tf.Tensor:
        skips = [self.down[0](x, training=training)]
        for block in self.down[1:]:
            skips.append(block(tf.nn.max_pool2d(skips[-1], 2, 2, "VALID"), training=training))
        x = skips.pop()
        if noise is None:
            x = tf.pad(x, [(0, 0), (0, 0), (0, 0), (0, 2)])
        else:
            rows = x.shape[1]
            maps = tf.reshape(self.from_noise(noise), (-1, _NOISE_ROWS, x.shape[2], 2))
            x = tf.concat([x, tf.tile(maps, (1, -(-rows // _NOISE_ROWS), 1, 1))[:, :rows]], -1)
        for up, merge in zip(self.up, self.merge, strict=True):
            x = merge(tf.concat([up(x), skips.pop()], -1), training=training)
        return self.out(x)


def _convolution(filters: int) -> Chain:
    return Chain(
        layers.Conv2D(filters, 3, padding="same", use_bias=False),
        layers.BatchNormalization(momentum=0.9, epsilon=1e-5),
        layers.ReLU(),
    )


def _double_convolution(filters: int) -> Chain:
    return Chain(_convolution(filters), _convolution(filters))
