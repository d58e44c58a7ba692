"""The Wave-U-Net (thesis, section 5.2)."""

from typing import Annotated, Any, Literal, Self

import keras
import numpy as np
import pydantic
import tensorflow as tf
from pydantic import PositiveInt

from tfsep.core.errors import TfsepError
from tfsep.core.settings import SampleRate, checked
from tfsep.layers.convolution import Convolution, Interpolation
from tfsep.models.registry import register
from tfsep.models.separation.heads import Head, rest_of
from tfsep.models.separation.separator import Channels, SeparatorModel, in_segments


def _odd(width: int) -> int:
    if width < 3 or width % 2 == 0:
        raise ValueError("a filter needs a centre, so its width must be odd and at least 3")
    return width


Width = Annotated[int, pydantic.AfterValidator(_odd)]


@register("wave-u-net")
@keras.saving.register_keras_serializable("tfsep")
class WaveUNet(SeparatorModel):
    """A U-Net on the waveform itself (table 5.1). The defaults are model M5.

    Its convolutions have no biases, so silence stays silent.

    >>> import numpy as np
    >>> network = tfsep.models.WaveUNet(levels=3, filters=4)
    >>> network(np.zeros((1, 4000, 2), "float32"))["vocals"].shape
    TensorShape([1, 4000, 2])

    Args:
        levels: L, the number of times that the resolution is halved.
        filters: F_c, the filters that each level adds.
        down_width, up_width: f_d and f_u.
        samples: The least output of one training example. It is rounded up to a size that fits.
        input_context: Pad no convolution, and see real audio to both sides instead. Without it,
            a signal is cut into segments of `samples` that know nothing of each other.
        difference: One source is what the others leave of the mixture.
        remainder: That source, by default the last. A name that is not among the sources, as
            after a start from other sources, stands for whichever holds the rest.
        upsampling: How a step is put between two others.
    """

    @checked
    def __init__(
        self,
        *,
        sources: tuple[str, ...] = ("vocals", "accompaniment"),
        sample_rate: SampleRate = 22050,
        channels: Channels = 2,
        levels: Annotated[int, pydantic.Field(ge=1, le=16)] = 12,
        filters: PositiveInt = 24,
        down_width: Width = 15,
        up_width: Width = 5,
        samples: PositiveInt = 16384,
        input_context: bool = True,
        difference: bool = True,
        upsampling: Literal["linear", "learned"] = "learned",
        remainder: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, sample_rate, channels, **kwargs)
        self.levels = levels
        self.filters = filters
        self.down_width = down_width
        self.up_width = up_width
        self.samples = samples
        self.input_context = input_context
        self.difference = self.sums_to_mixture = difference
        self.upsampling = upsampling
        self.remainder = remainder or sources[-1]
        if self.remainder not in sources:
            self.remainder = rest_of(sources)
        self._may_choose_remainder = remainder is None

        widths = [filters * level for level in range(1, levels + 2)]
        self.down = [Convolution(each, down_width, use_bias=False) for each in widths]
        self.interpolate = [
            Interpolation(upsampling == "learned", doubles=not input_context) for _ in range(levels)
        ]
        self.up = [Convolution(each, up_width, use_bias=False) for each in widths[-2::-1]]
        self.head = Convolution(
            (len(sources) - difference) * channels, 1, use_bias=False, gain=0.01
        )

        self._crops = _crops(levels, down_width, up_width) if input_context else [0] * (levels + 1)
        self.excerpt_margin = self._crops[-1]
        self.excerpt = self.fitting(samples) + 2 * self.excerpt_margin

    def fitting(self, samples: Any) -> Any:
        """The least output size, from `samples` up, at which every level's length works out."""
        step, extra = 2**self.levels, self.up_width * self.input_context
        return (samples - extra + step - 1) // step * step + extra

    @property
    def context(self) -> int:
        return self.excerpt_margin + self.stride + self.up_width if self.input_context else 0

    @property
    def stride(self) -> int:
        return 2**self.levels if self.input_context else self.fitting(self.samples)

    def call(self, mixture: tf.Tensor, training: bool = False) -> dict[str, tf.Tensor]:
        if not self.input_context:
            return in_segments(self._network, mixture, self.stride)
        margin = self.excerpt_margin
        return self._inside_margins(tf.pad(mixture, [(0, 0), (margin, margin), (0, 0)]))

    def centre(self, mixture: tf.Tensor, training: bool = False) -> dict[str, tf.Tensor]:
        if not self.input_context:
            return super().centre(mixture, training)
        if mixture.shape[1] is not None and mixture.shape[1] <= 2 * self.excerpt_margin:
            raise TfsepError(
                f"An excerpt of {mixture.shape[1]} samples is all context to this Wave-U-Net. "
                f"It is meant for {self.excerpt}."
            )
        return self._inside_margins(mixture)

    @property
    def _head_order(self) -> list[str]:
        return sorted(self.sources, key=lambda source: self.difference and source == self.remainder)

    def _carry_outputs(self, start: Self, inherited: np.ndarray) -> bool:
        """The remainder stays that of `start`, as the tanh would bend it in any other place."""
        if self._may_choose_remainder:
            heirs = inherited[:, start.sources.index(start.remainder)] > 0
            self.remainder = rest_of(np.array(self.sources)[heirs].tolist())
        places = ([each.sources.index(s) for s in each._head_order] for each in (self, start))
        inherited = inherited[np.ix_(*places)]
        rows = self.head.kernel.shape[0]
        mixture = np.eye(rows, self.channels, self.channels - rows)[:, None, None]
        head = Head(logits=False, implies_last=self.difference)
        head.carry(self.head, start.head, inherited, mixture)
        return True

    def _inside_margins(self, mixture: tf.Tensor) -> dict[str, tf.Tensor]:
        samples = (mixture.shape[1] or tf.shape(mixture)[1]) - 2 * self.excerpt_margin
        # The extra `up_width` keeps the deepest levels from running out of steps.
        tail = self.fitting(samples + self.up_width) - samples
        if isinstance(samples, int) and samples == self.fitting(samples):
            tail = 0
        stems = self._network(tf.pad(mixture, [(0, 0), (0, tail), (0, 0)]))
        return {source: stem[:, :samples] for source, stem in stems.items()}

    def _network(self, mixture: tf.Tensor) -> dict[str, tf.Tensor]:
        """`(batch, samples + 2 × margin, channels)` → `(batch, samples, channels)` each."""
        x, skips = mixture, []
        for convolution in self.down[:-1]:
            skips.append(self._convolve(convolution, x))
            x = skips[-1][:, ::2]
        x = self._convolve(self.down[-1], x)
        for interpolate, convolution, crop in zip(
            self.interpolate, self.up, self._crops, strict=False
        ):
            x = tf.concat([interpolate(x), _crop(skips.pop(), crop)], -1)
            x = self._convolve(convolution, x)

        mixture = _crop(mixture, self.excerpt_margin)
        outputs = self.head(tf.concat([x, tf.cast(mixture, x.dtype)], -1))
        outputs = tf.tanh(tf.cast(outputs, tf.float32))
        stems = [
            outputs[..., i : i + self.channels] for i in range(0, outputs.shape[-1], self.channels)
        ]
        if self.difference:
            stems.append(mixture - sum(stems))
        return {source: stems[self._head_order.index(source)] for source in self.sources}

    def _convolve(self, convolution: Convolution, x: tf.Tensor) -> tf.Tensor:
        if not self.input_context:
            x = tf.pad(x, [(0, 0), (convolution.width // 2,) * 2, (0, 0)])
        return tf.nn.leaky_relu(convolution(x), 0.2)


def _crops(levels: int, down_width: int, up_width: int) -> list[int]:
    """What to cut from each end of the skip connections, deepest first, and last of the input."""
    crops, lost = [], down_width // 2
    for _ in range(levels):
        crops.append(2 * lost)
        lost = 2 * lost + down_width // 2 + up_width // 2
    return [*crops, lost]


def _crop(x: tf.Tensor, edge: int) -> tf.Tensor:
    return x[:, edge : -edge or None]
