"""The U-Net of Jansson et al. (2017): the stereo U-Net of Prétet et al., and the thesis's U7."""

from typing import Annotated, Any, Self

import keras
import numpy as np
import pydantic
import tensorflow as tf
from keras import layers
from pydantic import NonNegativeInt, PositiveInt

from tfsep.core.errors import TfsepError
from tfsep.core.settings import SampleRate, checked
from tfsep.layers.chain import Chain
from tfsep.layers.stft import power_law
from tfsep.models.registry import register
from tfsep.models.separation.heads import rest_of
from tfsep.models.separation.separator import Channels, in_segments
from tfsep.models.separation.spectrogram import SpectrogramSeparator, with_top_bin

_WIDTH = 5
_LAYERS_WITH_DROPOUT = 3
# A mask of about 0.001, which still has a gradient.
_SILENT_LOGIT = -7.0


@register("spectrogram-unet")
@keras.saving.register_keras_serializable("tfsep")
class SpectrogramUNet(SpectrogramSeparator):
    """One U-Net per source, each of which masks the mixture's magnitudes.

    A signal is cut into segments of `frames` frames, which know nothing of each other. The
    defaults are Prétet et al.'s: two channels of 512 frames by 1024 bins.

    >>> import numpy as np
    >>> network = tfsep.models.SpectrogramUNet(frames=16, levels=2, filters=2)
    >>> network(np.zeros((1, 4000, 2), "float32"))["vocals"].shape
    TensorShape([1, 4000, 2])

    Args:
        levels: The strided convolutions down, and as many transposed ones up.
        filters: In the first layer. Each level doubles them.
        dropout: In the three deepest layers on the way up.
        ratio_masks: Share the mixture out in proportion to the networks' estimates, so that the
            stems add up to it. `estimate`, on which the L1 loss is taken, comes before this.
        compressed: The networks see the magnitudes to the power of 0.3, and not as they are.
    """

    @checked
    def __init__(
        self,
        *,
        sources: tuple[str, ...] = ("vocals", "accompaniment"),
        sample_rate: SampleRate = 22050,
        channels: Channels = 2,
        fft_size: PositiveInt = 2048,
        hop: PositiveInt = 512,
        frames: PositiveInt = 512,
        levels: Annotated[int, pydantic.Field(ge=1, le=10)] = 5,
        filters: PositiveInt = 16,
        dropout: Annotated[float, pydantic.Field(ge=0, lt=1)] = 0.5,
        ratio_masks: bool = True,
        griffin_lim: NonNegativeInt = 0,
        compressed: bool = False,
        **kwargs: Any,
    ) -> None:
        if frames % 2**levels or fft_size % 2 ** (levels + 1):
            raise TfsepError(
                f"{levels} levels need frames and half of fft_size to be multiples of {2**levels}."
            )
        super().__init__(
            sources, sample_rate, channels, fft_size, hop, frames, griffin_lim, **kwargs
        )
        self.levels = levels
        self.filters = filters
        self.dropout = dropout
        self.ratio_masks = ratio_masks
        self.compressed = compressed
        self.excerpt = self.stft.samples_for(frames)
        if self.excerpt < 1:
            raise TfsepError(f"{frames} frames are too few for an FFT of {fft_size}.")
        self.unets = [MaskNetwork(levels, filters, channels, dropout) for _ in sources]

    @property
    def frame_step(self) -> int:
        return self.frames

    @property
    def context(self) -> int:
        return 0

    @property
    def stride(self) -> int:
        return self.stft.samples_for(self.frames)

    def call(self, mixture: tf.Tensor, training: bool = False) -> dict[str, tf.Tensor]:  # type: ignore[override]
        separate = super().call
        return in_segments(lambda segments: separate(segments, training), mixture, self.stride)

    def estimate(
        self, magnitudes: tf.Tensor, training: bool = False, noise: tf.Tensor | None = None
    ) -> dict[str, tf.Tensor]:
        seen = power_law(magnitudes) if self.compressed else magnitudes
        logits = [unet(seen[:, :, :-1], training=training) for unet in self.unets]
        masks = [tf.sigmoid(tf.cast(with_top_bin(each), tf.float32)) for each in logits]
        return {source: mask * magnitudes for source, mask in zip(self.sources, masks, strict=True)}

    def _carry_outputs(self, start: Self, inherited: np.ndarray) -> bool:
        """No sigmoid is a third of another. So one source goes on, and the others start silent."""
        for source, unet, row in zip(self.sources, self.unets, inherited, strict=True):
            earlier = start.sources.index(rest_of(np.array(start.sources)[row > 0].tolist()))
            unet.set_weights(start.unets[earlier].get_weights())
            if source != rest_of(np.array(self.sources)[inherited[:, earlier] > 0].tolist()):
                unet.head.kernel.assign(tf.zeros_like(unet.head.kernel))
                unet.head.bias.assign(tf.fill(unet.head.bias.shape, _SILENT_LOGIT))
        return True

    def reconcile(
        self, estimates: dict[str, tf.Tensor], magnitudes: tf.Tensor
    ) -> dict[str, tf.Tensor]:
        if not self.ratio_masks:
            return estimates
        # Where every network gives nothing, the sources get equal shares.
        floored = {source: estimate + 1e-6 * magnitudes for source, estimate in estimates.items()}
        gain = magnitudes / tf.add_n(list(floored.values()))
        return {source: gain * estimate for source, estimate in floored.items()}


class MaskNetwork(layers.Layer):
    """`(batch, frames, bins, channels)` → the logits of a mask of that shape."""

    def __init__(self, levels: int, filters: int, channels: int, dropout: float) -> None:
        super().__init__()
        widths = [filters * 2**level for level in range(levels)]
        self.down = [
            Chain(
                # Padded here: under bfloat16, oneDNN gives wrong gradients for its own padding.
                layers.ZeroPadding2D([(1, 2), (1, 2)]),
                layers.Conv2D(width, _WIDTH, 2, use_bias=False),
                _batch_normalisation(),
                layers.LeakyReLU(0.2),
            )
            for width in widths
        ]
        self.up = [
            Chain(
                layers.Conv2DTranspose(width, _WIDTH, 2, "same", use_bias=False),
                _batch_normalisation(),
                layers.ReLU(),
                layers.Dropout(dropout if depth < _LAYERS_WITH_DROPOUT else 0.0),
            )
            for depth, width in enumerate(widths[-2::-1])
        ]
        self.head = layers.Conv2DTranspose(channels, _WIDTH, 2, "same")

    def build(self, input_shape: Any) -> None:
        """Each layer builds itself on its first input."""

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        skips = []
        for step in self.down:
            skips.append(x := step(x, training=training))
        for step, skip in zip(self.up, skips[-2::-1], strict=True):
            x = tf.concat([step(x, training=training), skip], -1)
        return self.head(x)


def _batch_normalisation() -> layers.Layer:
    # Keras' default of 0.99 trails the weights by hundreds of steps, a large part of a small run.
    return layers.BatchNormalization(momentum=0.95)
