"""The masking network of Michelashvili, Benaim and Wolf (2019), section 4.1."""

from typing import Any, Self

import keras
import numpy as np
import tensorflow as tf
from keras import layers
from pydantic import NonNegativeInt, PositiveInt

from tfsep.core.settings import SampleRate, checked
from tfsep.layers.chain import Chain
from tfsep.layers.stft import power_law
from tfsep.models.registry import register
from tfsep.models.separation.heads import Head
from tfsep.models.separation.separator import Channels, shares
from tfsep.models.separation.spectrogram import SpectrogramSeparator, with_top_bin


@register("masking-autoencoder")
@keras.saving.register_keras_serializable("tfsep")
class MaskingAutoencoder(SpectrogramSeparator):
    """A residual autoencoder from magnitude^0.3 to masks that sum to one.

    Instance normalisation looks at all of its input, so audio is cut into segments of `frames`
    frames that are masked one by one, as in the paper.

    >>> import numpy as np
    >>> network = tfsep.models.MaskingAutoencoder(frames=32, filters=2, blocks=1)
    >>> network(np.zeros((1, 4000, 1), "float32"))["vocals"].shape
    TensorShape([1, 4000, 1])

    Args:
        filters: In the first layer. Two strided layers each double them.
        blocks: Residual blocks in the encoder, and again in the decoder.
    """

    sums_to_mixture = True

    @checked
    def __init__(
        self,
        *,
        sources: tuple[str, ...] = ("vocals", "accompaniment"),
        sample_rate: SampleRate = 20480,
        channels: Channels = 1,
        fft_size: PositiveInt = 512,
        hop: PositiveInt = 64,
        frames: PositiveInt = 256,
        filters: PositiveInt = 64,
        blocks: PositiveInt = 4,
        griffin_lim: NonNegativeInt = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            sources, sample_rate, channels, fft_size, hop, frames, griffin_lim, **kwargs
        )
        self.filters = filters
        self.blocks = blocks
        self.encoder = Chain(_unit(filters, 7), _unit(2 * filters, 4, 2), _unit(4 * filters, 4, 2))
        self.residuals = [
            Chain(_unit(4 * filters, 3), _unit(4 * filters, 3, activate=False))
            for _ in range(2 * blocks)
        ]
        self.decoder = Chain(
            layers.UpSampling2D(),
            _unit(2 * filters, 5),
            layers.UpSampling2D(),
            _unit(filters, 5),
            layers.Conv2D((len(sources) - 1) * channels, 7, padding="same"),
        )

    @property
    def frame_step(self) -> int:
        # The decoder can only give multiples of four.
        return -(-self.frames // 4) * 4

    @property
    def reach(self) -> int:
        return self.frames

    def _carry_outputs(self, start: Self, inherited: np.ndarray) -> bool:
        Head(implies_last=True).carry(self.decoder.steps[-1], start.decoder.steps[-1], inherited)
        return True

    def estimate(
        self, magnitudes: tf.Tensor, training: bool = False, noise: tf.Tensor | None = None
    ) -> dict[str, tf.Tensor]:
        picture = power_law(magnitudes[:, :, :-1])
        x = self.encoder(tf.reshape(picture, (-1, self.frames, *picture.shape[2:])))
        for residual in self.residuals:
            x += residual(x)
        logits = self.decoder(x)
        logits = tf.reshape(logits, (tf.shape(picture)[0], -1, *logits.shape[2:]))
        masks = shares(with_top_bin(logits), len(self.sources))
        return {source: mask * magnitudes for source, mask in zip(self.sources, masks, strict=True)}


def _unit(filters: int, size: int, stride: int = 1, activate: bool = True) -> Chain:
    return Chain(
        layers.Conv2D(filters, size, stride, "same", use_bias=False),
        layers.GroupNormalization(groups=-1, epsilon=1e-5),
        *([layers.ReLU()] if activate else []),
    )
