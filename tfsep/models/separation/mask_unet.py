"""FactorGAN's generator for separation (thesis, section 3.3.2.4)."""

from typing import Any, Self

import keras
import numpy as np
import tensorflow as tf
from pydantic import NonNegativeInt, PositiveInt

from tfsep.core.settings import SampleRate, checked
from tfsep.layers import noisy_unet
from tfsep.models.registry import register
from tfsep.models.separation.heads import Head
from tfsep.models.separation.separator import Channels, shares
from tfsep.models.separation.spectrogram import SpectrogramSeparator, with_top_bin


@register("mask-unet")
@keras.saving.register_keras_serializable("tfsep")
class MaskUNet(SpectrogramSeparator):
    """Maps log(1 + magnitude) and noise to masks that sum to one.

    Only an objective passes noise. Called as a separator it gets none, and is deterministic.

    >>> import numpy as np
    >>> network = tfsep.models.MaskUNet(fft_size=64, hop=32, filters=2)
    >>> network(np.zeros((1, 4000, 1), "float32"))["vocals"].shape
    TensorShape([1, 4000, 1])
    """

    sums_to_mixture = True
    noise_size = noisy_unet.NOISE_SIZE

    @checked
    def __init__(
        self,
        *,
        sources: tuple[str, ...] = ("vocals", "accompaniment"),
        sample_rate: SampleRate = 22050,
        channels: Channels = 1,
        fft_size: PositiveInt = 512,
        hop: PositiveInt = 256,
        frames: PositiveInt = 128,
        filters: PositiveInt = 32,
        griffin_lim: NonNegativeInt = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            sources, sample_rate, channels, fft_size, hop, frames, griffin_lim, **kwargs
        )
        self.filters = filters
        self.unet = noisy_unet.NoisyUNet(filters, (len(sources) - 1) * channels)

    @property
    def frame_step(self) -> int:
        return noisy_unet.SHRINK

    @property
    def reach(self) -> int:
        return noisy_unet.REACH

    def _carry_outputs(self, start: Self, inherited: np.ndarray) -> bool:
        Head(implies_last=True).carry(self.unet.out, start.unet.out, inherited)
        return True

    def estimate(
        self, magnitudes: tf.Tensor, training: bool = False, noise: tf.Tensor | None = None
    ) -> dict[str, tf.Tensor]:
        logits = self.unet(tf.math.log(1 + magnitudes[:, :, :-1]), noise=noise, training=training)
        masks = shares(with_top_bin(logits), len(self.sources))
        return {source: mask * magnitudes for source, mask in zip(self.sources, masks, strict=True)}
