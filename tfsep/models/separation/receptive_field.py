"""Measure a network's context and stride, by changing its input and seeing what follows."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from tfsep.core.errors import TfsepError, raise_if_out_of_memory
from tfsep.models.keras_configs import cause_of

logger = logging.getLogger(__name__)

# The real audio that each block gets to either side, where no amount would make it exact.
UNBOUNDED_SECONDS = 4

# How far to either side to look, each in turn, and the largest stride to try.
IN_FRAMES = (64, 256, 1024), 512
IN_SAMPLES = (4096, 32768, 262144), 16384

# Of the changes that are made to the input, against the noise around them.
_STRENGTHS = (8, 1000)

_GLOBAL_LAYERS = (
    keras.layers.RNN,
    keras.layers.Attention,
    keras.layers.MultiHeadAttention,
    keras.layers.GroupNormalization,
    keras.layers.GlobalAveragePooling1D,
    keras.layers.GlobalAveragePooling2D,
    keras.layers.GlobalMaxPooling1D,
    keras.layers.GlobalMaxPooling2D,
)


@dataclass(frozen=True)
class ReceptiveField:
    """As in `Contract`, in steps of the input. `context` is None where it has no bound."""

    context: int | None
    stride: int


class Probe:
    """Runs `function`, which maps `(batch, steps, *shape)` to as many steps by `model`'s layers.

    Args:
        limits: `IN_FRAMES` or `IN_SAMPLES`.
    """

    def __init__(
        self,
        model: keras.layers.Layer,
        function: Callable[[tf.Tensor], tf.Tensor],
        shape: Sequence[int],
        limits: tuple[Sequence[int], int],
    ) -> None:
        self._layers, self._shape = list(model._flatten_layers()), tuple(shape)
        self._spans, self._largest_stride = limits
        self._rng = np.random.default_rng(0)
        # A branch whose weights start at zero is silent now, but will not be after training.
        weights = [
            (w, w.value if np.any(w.numpy()) else self._rng.normal(0, 0.1, w.shape))
            for w in model.trainable_weights
        ]

        def run(x: tf.Tensor, sign: tf.Tensor) -> tf.Tensor:
            state = [
                (w, tf.cast(value, w.dtype) * tf.cast(sign if w.ndim > 1 else 1, w.dtype))
                for w, value in weights
            ]
            # A GPU's convolutions spread rounding errors, and NaN, beyond their kernels.
            with keras.StatelessScope(state), tf.device("CPU"):
                return tf.cast(function(x), tf.float32)

        signature = [tf.TensorSpec((1, None, *shape)), tf.TensorSpec(())]
        self._function = tf.function(run, input_signature=signature)

    def measure(self, stride: int | None = None, least: int = 0) -> ReceptiveField:
        """It looks at `least` that many steps to either side."""
        for layer in self._layers:
            least += _first(layer, "dilation_rate") * _first(layer, "kernel_size")
        spans = [span for span in self._spans if span > least] or self._spans[-1:]
        multiple = stride or self.multiple()
        context = self._context(multiple, spans)
        stride = stride or self._stride(multiple, context)
        if stride != multiple and context is not None:
            context = self._context(stride, spans)
        return ReceptiveField(context, stride)

    def multiple(self) -> int:
        """What the number of steps must be a multiple of, as for a U-Net."""
        reason = "its output is shorter than its input"
        for multiple in self._strides(1):
            # Two lengths in a row share no factor but `multiple`.
            count = max(self._spans[0] // 2 // multiple, 2)
            try:
                lengths = [count * multiple, (count + 1) * multiple]
                if all(len(self._run(self._noise(steps))) == steps for steps in lengths):
                    return multiple
                if multiple >= self._spans[0]:
                    break
            except tf.errors.OpError as error:
                raise_if_out_of_memory(error)
                reason = cause_of(error)
        raise TfsepError(
            f"The model must give an output for each step of its input, but {reason}. "
            'Give its convolutions padding="same".'
        )

    def _context(self, stride: int, spans: Sequence[int]) -> int | None:
        for span in spans:
            start = math.ceil(max(span, 4 * stride) / stride) * stride
            felt = self._felt(2 * start + stride, slice(start, start + stride)) // stride * stride
            context = int(np.abs(felt - start).max(initial=0))
            if context == start and self.global_layer():
                return None
            # Dilated layers leave gaps, so what falls outside may not show at the edge.
            if context <= start // 2:
                return context
        return context if context < start else None

    def _felt(self, steps: int, changed: slice) -> np.ndarray:
        """The outputs that change with those inputs. NaN shows what is too faint for a number."""
        x = self._noise(steps)
        before = self._run(x)
        differs = np.zeros(before.shape, bool)
        # A ReLU or a max-pool can swallow NaN, and passes only a strong change of the right sign.
        for strength in _STRENGTHS:
            change = strength * self._noise(changed.stop - changed.start)
            for each in (change, change.max() - change if len(self._shape) > 1 else -change):
                x[changed] = each
                differs |= (self._run(x) != before) & np.isfinite(before)
        x[changed] = np.nan
        try:
            differs |= np.isnan(self._run(x)) & np.isfinite(before)
        except tf.errors.InvalidArgumentError:
            logger.debug("The model refuses NaN, so faint effects may be missed.")
        return np.flatnonzero(differs.reshape(steps, -1).any(1))

    def _stride(self, multiple: int, context: int | None) -> int:
        """The least shift of a burst of noise that only shifts the output."""
        margin = self._spans[0] if context is None else 2 * context
        for stride in self._strides(multiple):
            start, length = (math.ceil(n / stride) * stride for n in (margin + stride, margin + 32))
            x = np.zeros((2 * start + length + stride, *self._shape), np.float32)
            x[start : start + length] = self._noise(length)
            here = self._run(x)[start : start + length]
            there = self._run(np.roll(x, stride, 0))[start + stride : start + stride + length]
            here, there = (np.nan_to_num(each, posinf=0, neginf=0) for each in (here, there))
            if np.abs(here - there).max() <= 1e-4 * here.std(0).max() + 2e-6 * np.abs(here).max():
                return stride
            if context is None and stride >= self._spans[0]:
                break
        if context is None:
            return multiple
        raise TfsepError(
            "The network's stride cannot be measured: no shift of its input just shifts its "
            "output. Give its stride, in samples."
        )

    def _strides(self, multiple: int) -> Iterator[int]:
        """Multiples of `multiple`: first by the factors that the layers name, then by any small."""
        names = ("strides", "pool_size", "hop")
        named = math.prod({_first(each, name) for each in self._layers for name in names})
        tried: set[int] = set()
        for factors in (2 * named, 2 * 3 * 5 * 7):
            for number in range(1, self._largest_stride // multiple + 1):
                if number not in tried and pow(factors, 16, number) == 0:
                    tried.add(number)
                    yield number * multiple

    def global_layer(self) -> keras.layers.Layer | None:
        """One that may look at all of its input."""
        return next((each for each in self._layers if isinstance(each, _GLOBAL_LAYERS)), None)

    def _noise(self, steps: int) -> np.ndarray:
        # Magnitudes are never negative.
        low = 0 if len(self._shape) > 1 else -0.5
        return self._rng.uniform(low, low + 1, (steps, *self._shape)).astype(np.float32)

    def _run(self, x: np.ndarray) -> np.ndarray:
        """The outputs beside those of the negated kernels, which wake any ReLU that is dead."""
        outputs = [self._function(x[None], sign).numpy()[0, : len(x)] for sign in (1.0, -1.0)]
        return np.concatenate(outputs, -1)


def warn_of_unbounded(cause: keras.layers.Layer | None, seconds: float) -> None:
    logger.warning(
        "The network has an unbounded context%s. Long audio is separated in blocks, each with "
        "%.3g s of context to either side, so the stems can differ a little from those of one "
        "pass over all of it. To choose that length, give the network a context, in samples.",
        f", probably through its {type(cause).__name__}" if cause else "",
        seconds,
    )


def _first(layer: Any, name: str) -> int:
    """A layer's size along time, or 1 if it has none of that name."""
    value = getattr(layer, name, 1)
    value = next(iter(value), 1) if isinstance(value, tuple | list) else value
    return value if isinstance(value, int) and value > 0 else 1
