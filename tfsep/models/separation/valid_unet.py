"""The U-Net of unpadded convolutions (Stoller, Ewert and Dixon, 2018, both papers)."""

from typing import Any, Literal, Self

import keras
import numpy as np
import tensorflow as tf
from keras import layers
from pydantic import NonNegativeInt, PositiveInt

from tfsep.core.contract import ACTIVITY
from tfsep.core.settings import SampleRate, checked
from tfsep.layers.shapes import reshape_last
from tfsep.models.registry import register
from tfsep.models.separation.heads import Head
from tfsep.models.separation.separator import Channels
from tfsep.models.separation.spectrogram import SpectrogramSeparator

_LEVELS = 4
# What the convolutions take from each edge of a level's features, from the deepest level up.
_CROPS = (2, 8, 20, 44)
_MARGIN = 46


@register("valid-unet")
@keras.saving.register_keras_serializable("tfsep")
class ValidUNet(SpectrogramSeparator):
    """Sees 46 frames of real context on each side: 158 × 350 in gives 66 × 258 out.

    Its input is log(1 + magnitude), padded with zeros along frequency. The defaults are those of
    the adversarial paper.

    >>> import numpy as np
    >>> network = tfsep.models.ValidUNet(filters=2)
    >>> network(np.zeros((1, 4000, 1), "float32"))["vocals"].shape
    TensorShape([1, 4000, 1])

    Args:
        head: "magnitude" gives each source's log(1 + magnitude) through a ReLU, so nothing
            makes the sources add up. "mask" gives each a sigmoid mask.
        filters: In the first layer. Each level doubles them.
        bridge: Add the joint paper's convolution across all frequencies at the bottom.
        detector: Add the joint paper's head for voice activity.
    """

    margin = _MARGIN

    @checked
    def __init__(
        self,
        *,
        sources: tuple[str, ...] = ("vocals", "accompaniment"),
        sample_rate: SampleRate = 8000,
        channels: Channels = 1,
        fft_size: PositiveInt = 512,
        hop: PositiveInt = 256,
        frames: PositiveInt = 66,
        filters: PositiveInt = 16,
        head: Literal["magnitude", "mask"] = "magnitude",
        bridge: bool = False,
        detector: bool = False,
        griffin_lim: NonNegativeInt = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            sources, sample_rate, channels, fft_size, hop, frames, griffin_lim, **kwargs
        )
        self.filters = filters
        self.head = head
        self.bridge = bridge
        self.detector = detector

        widths = [filters * 2**level for level in range(_LEVELS + 1)]
        start = {"kernel_initializer": "he_normal"}
        self.down = [layers.Conv2D(width, 3, **start) for width in widths]
        self.up = [layers.Conv2DTranspose(width, 2, 2) for width in widths[-2::-1]]
        self.merge = [layers.Conv2D(width, 3, **start) for width in widths[-2::-1]]
        # A convolution as tall as its input, and its transpose, are dense layers on each frame.
        bottom_bins = fft_size // 32 + 2
        self.across = [layers.Dense(n * widths[-1]) for n in (1, bottom_bins)] if bridge else []
        self.source_heads = layers.Conv2D(
            len(sources) * channels,
            1,
            # A ReLU that starts below zero everywhere would never learn.
            kernel_initializer=keras.initializers.RandomUniform(0, 0.05),
        )
        self.detection_head = layers.Dense(1) if detector else None

    @property
    def frame_step(self) -> int:
        return 2**_LEVELS

    @property
    def reach(self) -> int:
        return self.margin + self.frame_step + 2

    def fitting(self, frames: Any) -> Any:
        return super().fitting(frames - 2) + 2

    def _carry_outputs(self, start: Self, inherited: np.ndarray) -> bool:
        Head().carry(self.source_heads, start.source_heads, inherited)
        return True

    def features(self, picture: tf.Tensor) -> tf.Tensor:
        """The last feature map beside the input, both 92 smaller in time and in frequency."""
        skips = [_activate(self.down[0](picture))]
        for convolution in self.down[1:]:
            skips.append(_activate(convolution(tf.nn.max_pool2d(skips[-1], 2, 2, "VALID"))))
        x = skips.pop()
        if self.bridge:
            bins, maps = x.shape[2:]
            summary = _activate(self.across[0](reshape_last(x, bins * maps, drop=2)))
            x = tf.concat([x, reshape_last(_activate(self.across[1](summary)), bins, maps)], -1)
        for up, merge, crop in zip(self.up, self.merge, _CROPS, strict=True):
            x = tf.concat([_activate(up(x)), _crop(skips.pop(), crop)], -1)
            x = _activate(merge(x))
        return tf.concat([x, _crop(picture, _MARGIN)], -1)

    def estimate(
        self, magnitudes: tf.Tensor, training: bool = False, noise: tf.Tensor | None = None
    ) -> dict[str, tf.Tensor]:
        bins = magnitudes.shape[2]
        padding = [(0, 0), (0, 0), (_MARGIN, _MARGIN + 1), (0, 0)]
        picture = tf.cast(tf.pad(tf.math.log(1 + magnitudes), padding), self.compute_dtype)
        features = self.features(picture)[:, :, :bins]

        outputs = tf.split(tf.cast(self.source_heads(features), tf.float32), len(self.sources), -1)
        if self.head == "mask":
            outputs = [tf.sigmoid(each) * magnitudes[:, _MARGIN:-_MARGIN] for each in outputs]
        else:
            # No audio has a log-magnitude of 20, and the bound keeps the exponential finite.
            outputs = [tf.exp(tf.minimum(tf.nn.relu(each), 20.0)) - 1 for each in outputs]
        estimates = dict(zip(self.sources, outputs, strict=True))
        if self.detection_head is not None:
            frames = reshape_last(features, bins * features.shape[-1], drop=2)
            estimates[ACTIVITY] = tf.cast(self.detection_head(frames)[..., 0], tf.float32)
        return estimates


def _crop(x: tf.Tensor, edge: int) -> tf.Tensor:
    return x[:, edge:-edge, edge:-edge]


def _activate(x: tf.Tensor) -> tf.Tensor:
    return tf.nn.leaky_relu(x, 0.2)
