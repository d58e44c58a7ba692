"""Networks that tell real pictures, `(batch, frames, bins, maps)`, from generated ones.

Each gives float32 scores, and takes the size of its first input.
"""

from typing import Any

import keras
import tensorflow as tf
from keras import layers

from tfsep.layers.chain import Chain
from tfsep.layers.spectral_norm import SpectralLayer


def critic(filters: int) -> Chain:
    """The DCGAN critic of the adversarial paper, section 4.3.3 → `(batch, 1)`.

    It has no batch normalisation, since the gradient penalty is per example.
    """
    square = [_strided(filters * 2**level) for level in range(4)]
    across_frequency = [
        _halving(layers.Conv2D(filters * 8, (2, 4), (1, 2)), in_time=(0, 1)) for _ in range(2)
    ]
    hidden = _leaky(*square, *across_frequency)
    return Chain(*hidden, layers.Flatten(), *_leaky(layers.Dense(32)), layers.Dense(1), _float32())


def convolutional(filters: int) -> Chain:
    """Table 3.7 of the thesis, spectrally normalised → `(batch, 1)`."""
    hidden = _leaky(
        *(_halving(SpectralLayer(filters * 2**level, kernel_size=4)) for level in range(5))
    )
    return Chain(*hidden, layers.Flatten(), SpectralLayer(1, bias=False), _float32())


def dense(units: int) -> Chain:
    """Table 3.4 of the thesis, spectrally normalised → `(batch, 1)`. Takes any shape."""
    hidden = _leaky(SpectralLayer(units), SpectralLayer(units))
    return Chain(layers.Flatten(), *hidden, SpectralLayer(1), _float32())


class MultiScale(keras.layers.Layer):
    """The synthetic-mixtures paper's discriminator: a map of scores at each of `scales` sizes."""

    def __init__(self, filters: int, scales: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.judges = [
            Chain(
                *_leaky(*(_strided(filters * 2**level) for level in range(4))),
                layers.Conv2D(1, 1),
                _float32(),
            )
            for _ in range(scales)
        ]

    def build(self, input_shape: Any) -> None:
        """Each judge builds itself on its first input."""

    def call(self, picture: tf.Tensor) -> list[tf.Tensor]:
        scores = [self.judges[0](picture)]
        for judge in self.judges[1:]:
            picture = tf.nn.avg_pool2d(picture, 2, 2, "SAME")
            scores.append(judge(picture))
        return scores


def _strided(filters: int) -> Chain:
    return _halving(layers.Conv2D(filters, 4, 2, kernel_initializer="he_normal"))


def _halving(convolution: keras.layers.Layer, in_time: tuple[int, int] = (1, 2)) -> Chain:
    # Padded here rather than by the convolution: in bfloat16, oneDNN returns garbage as the
    # gradient of a tap that only ever sees its own padding, as happens on small pictures.
    return Chain(layers.ZeroPadding2D((in_time, (1, 2))), convolution)


def _leaky(*steps: keras.layers.Layer) -> list[keras.layers.Layer]:
    return [each for step in steps for each in (step, layers.LeakyReLU(0.2))]


def _float32() -> keras.layers.Layer:
    return layers.Activation("linear", dtype="float32")
