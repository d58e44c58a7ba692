"""Make a separator of any Keras model."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf
from pydantic import NonNegativeInt, PositiveInt

from tfsep.core.errors import TfsepError, raise_if_out_of_memory
from tfsep.core.settings import SampleRate, checked
from tfsep.models.keras_configs import cause_of
from tfsep.models.registry import register
from tfsep.models.separation import receptive_field
from tfsep.models.separation.separator import Channels, SeparatorModel
from tfsep.models.separation.spectrogram import SpectrogramSeparator

_EXAMPLE_FRAMES = 128


@register("masking")
@keras.saving.register_keras_serializable("tfsep")
class Masking(SpectrogramSeparator):
    """A separator around a Keras model from magnitudes to masks.

    The model maps `(batch, frames, bins, channels)`, with `fft_size // 2 + 1` bins, to
    `(batch, frames, bins, sources × channels)`, one source after another. It may also return a
    dict or a list with one mask per source. Each stem is the mixture's spectrum times its mask.

    >>> import keras, numpy as np
    >>> masks = keras.Sequential([keras.layers.Conv2D(2, 3, padding="same", activation="softmax")])
    >>> network = tfsep.models.Masking(masks, sample_rate=8000, channels=1, fft_size=512, hop=128)
    >>> network.context, network.stride
    (768, 128)
    >>> network(np.zeros((1, 4000, 1), "float32"))["vocals"].shape
    TensorShape([1, 4000, 1])

    Args:
        model: If its input has a fixed number of frames, it is given such segments one by one.
        context, stride: In samples, as `SeparatorModel` describes them. By default measured.
        frames: In a training example of the objectives that work on magnitudes.
    """

    @checked
    def __init__(
        self,
        model: keras.Layer,
        *,
        sources: tuple[str, ...] = ("vocals", "accompaniment"),
        sample_rate: SampleRate = 44100,
        channels: Channels = 2,
        fft_size: PositiveInt = 2048,
        hop: PositiveInt = 512,
        context: NonNegativeInt | None = None,
        stride: PositiveInt | None = None,
        frames: PositiveInt = _EXAMPLE_FRAMES,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, sample_rate, channels, fft_size, hop, frames, 0, **kwargs)
        if stride and stride % hop:
            raise TfsepError(f"stride is in samples, so it must be a multiple of the hop, {hop}.")
        self.model = model
        self._wrapped = Wrapped(self, (fft_size // 2 + 1, channels), "masks")
        self._frame_step, reach = self._wrapped.measure(context, stride and stride // hop)
        self.frames = self.fitting(frames)
        if context is None and reach is not None:
            context = reach * hop + fft_size + hop
        self._context = self._wrapped.unbounded_context() if context is None else context

    def _check_sizes(self) -> None:
        """The model's own are not known yet, and any FFT may suit it."""

    @property
    def frame_step(self) -> int:
        return self._frame_step

    @property
    def context(self) -> int:
        return self._context

    def estimate(
        self, magnitudes: tf.Tensor, training: bool = False, noise: tf.Tensor | None = None
    ) -> dict[str, tf.Tensor]:
        masks = self._wrapped.per_source(magnitudes, self.frame_step, training)
        return {source: mask * magnitudes for source, mask in masks.items()}

    def require_weights(self) -> None:
        if not self.built:
            self.build()


@register("waveform")
@keras.saving.register_keras_serializable("tfsep")
class Waveform(SeparatorModel):
    """A separator around a Keras model from a waveform to waveforms.

    The model maps `(batch, samples, channels)` to `(batch, samples, sources × channels)`, one
    source after another. It may also return a dict or a list with one waveform per source.

    >>> import keras
    >>> filters = keras.Sequential([keras.layers.Conv1D(2, 9, padding="same")])
    >>> network = tfsep.models.Waveform(filters, sample_rate=8000, channels=1)
    >>> network.context, network.stride
    (4, 1)

    Args:
        model: If its input has a fixed number of samples, it is given such segments one by one.
        context, stride: In samples, as `SeparatorModel` describes them. By default measured.
    """

    @checked
    def __init__(
        self,
        model: keras.Layer,
        *,
        sources: tuple[str, ...] = ("vocals", "accompaniment"),
        sample_rate: SampleRate = 44100,
        channels: Channels = 2,
        context: NonNegativeInt | None = None,
        stride: PositiveInt | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, sample_rate, channels, **kwargs)
        self.model = model
        self._wrapped = Wrapped(self, (channels,), "waveforms")
        self.stride, reach = self._wrapped.measure(context, stride)
        context = reach if context is None else context
        self.context = self._wrapped.unbounded_context() if context is None else context

    def call(self, mixture: tf.Tensor, training: bool = False) -> dict[str, tf.Tensor]:
        return self._wrapped.per_source(mixture, self.stride, training)

    def require_weights(self) -> None:
        if not self.built:
            self.build()


class Wrapped:
    """Calls the `model` of a `network` on `(batch, steps, *shape)`, for any number of steps."""

    def __init__(self, network: SeparatorModel, shape: tuple[int, ...], outputs: str) -> None:
        self._network, self._shape, self._outputs = network, shape, outputs
        self._limits = receptive_field.IN_FRAMES if len(shape) > 1 else receptive_field.IN_SAMPLES
        self._probe: receptive_field.Probe | None = None
        model = network.model
        if not isinstance(model, keras.Layer):
            raise TfsepError(f"{type(network).__name__} wraps a Keras model, not {model!r}.")
        self._segment = None
        try:
            if isinstance(model, keras.Sequential) and not model.built:
                # Its first input would fix the number of steps.
                model.build((None, None, *shape))
            self._segment = getattr(model, "input_shape", (None, None))[1]
            self._joined(tf.zeros((1, self._segment or self._limits[0][0], *shape)))
        except tf.errors.InvalidArgumentError:
            # It may need another length, which `measure` finds.
            pass
        except (TypeError, ValueError) as error:
            raise self._refusal(error) from error

    def measure(self, context: int | None, stride: int | None) -> tuple[int, int | None]:
        """The stride and context in steps, as far as they are not given. None has no bound."""
        if self._segment:
            if stride and stride % self._segment:
                raise TfsepError("stride must be a multiple of the model's fixed length.")
            return stride or self._segment, 0
        if stride and context is not None:
            return stride, None
        with tf.init_scope(), self._network.computing_in_float32():
            model = self._network.model
            self._probe = receptive_field.Probe(model, self._joined, self._shape, self._limits)
            try:
                field = self._probe.measure(stride)
            except (TypeError, ValueError) as error:
                raise self._refusal(error) from error
        return field.stride, field.context

    def unbounded_context(self) -> int:
        assert self._probe
        return self._network._accept_unbounded(self._probe)

    def per_source(self, x: tf.Tensor, multiple: int, training: bool) -> dict[str, tf.Tensor]:
        """One float32 output in the shape of `x` for each source."""
        # Known sizes stay known, as some layers need them.
        batch, steps = (x.shape[axis] or tf.shape(x)[axis] for axis in (0, 1))
        tail = (steps + multiple - 1) // multiple * multiple - steps
        padded = tf.pad(x, [(0, 0), (0, tail), *[(0, 0)] * len(self._shape)])
        if self._segment:
            y = self._joined(tf.reshape(padded, (-1, self._segment, *self._shape)), training)
            y = tf.reshape(y, (batch, -1, *y.shape[2:]))
        else:
            y = self._joined(tf.ensure_shape(padded, (None, None, *self._shape)), training)
        sources = self._network.sources
        parts = tf.split(tf.cast(y[:, :steps], tf.float32), len(sources), -1)
        return {s: tf.ensure_shape(part, x.shape) for s, part in zip(sources, parts, strict=True)}

    def _joined(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        """The model's outputs side by side, whichever way it returns them."""
        sources = list(self._network.sources)
        y = self._network.model(x, training=training)
        if isinstance(y, Mapping):
            if set(y) != set(sources):
                raise TfsepError(f"The model gives {list(y)}, but the sources are {sources}.")
            y = [y[source] for source in sources]
        if isinstance(y, Sequence):
            y = tf.concat([tf.cast(each, tf.float32) for each in y], -1)
        wanted = (*self._shape[:-1], len(sources) * self._shape[-1])
        if not y.shape.is_compatible_with((None, None, *wanted)):
            raise TfsepError(
                f"For {len(sources)} sources in {self._shape[-1]} channel(s), the model must give "
                f"{self._outputs} of shape {self._written(wanted)}, but it gives "
                f"{self._written(y.shape[2:])}."
            )
        return tf.ensure_shape(y, (None, None, *wanted))

    def _refusal(self, error: Exception) -> TfsepError:
        raise_if_out_of_memory(error)
        if isinstance(error, TfsepError):
            return error
        shape = self._written(self._shape)
        return TfsepError(f"The model cannot take an input of shape {shape}: {cause_of(error)}")

    def _written(self, shape: Sequence[int]) -> str:
        steps = "frames" if len(self._shape) > 1 else "samples"
        return f"({', '.join(map(str, ('batch', steps, *shape)))})"
