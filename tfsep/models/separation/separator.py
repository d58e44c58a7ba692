"""The base class of every separator."""

from collections.abc import Callable
from typing import Annotated, Any

import keras
import numpy as np
import pydantic
import tensorflow as tf

from tfsep.core.contract import ACTIVITY, INPUT_NAME, Contract, check_sources
from tfsep.core.errors import TfsepError
from tfsep.core.settings import SampleRate
from tfsep.models.configurable import precision
from tfsep.models.network import Network

Channels = Annotated[int, pydantic.Field(ge=1, le=2)]


class SeparatorModel(Network):
    """Maps a waveform `(batch, samples, channels)` to `{source: waveform of that shape}`.

    A subclass takes its settings as keyword-only arguments, keeps them under their own names,
    and defines `call`, `context` and `stride` (see `Contract`). Chunking, scoring, saving and
    export need nothing else.

    One whose `detector` is true also takes `activity=True`, and then adds the logits of a voice
    being present, `(batch, samples)`, under that name.

    Attributes:
        excerpt: The samples in a training example, for a network that is made for one length.
        excerpt_margin: The samples at each end of an excerpt that `centre` only looks at.
    """

    detector = False
    sums_to_mixture = False
    excerpt: int | None = None
    excerpt_margin = 0

    def __init__(
        self,
        sources: tuple[str, ...] = ("vocals", "accompaniment"),
        sample_rate: SampleRate = 44100,
        channels: Channels = 2,
        **kwargs: Any,
    ) -> None:
        # Waveforms stay in float32 under mixed precision: 16-bit floats are audibly coarse.
        super().__init__(**{**kwargs, "autocast": False})
        check_sources(sources)
        self.sources = sources
        self.sample_rate = sample_rate
        self.channels = channels
        self.input_spec = keras.InputSpec(ndim=3, axes={2: channels})

    @property
    def context(self) -> int:
        raise NotImplementedError

    @property
    def stride(self) -> int:
        raise NotImplementedError

    @property
    def contract(self) -> Contract:
        sources = tuple(self.sources)
        return Contract(
            self.sample_rate, self.channels, sources, self.context, self.stride, self.detector
        )

    def build(self, input_shape: Any = None) -> None:
        with tf.init_scope(), precision(self.dtype_policy.name):
            silence = tf.zeros((1, self.stride, self.channels))
            self.call(silence, **self._head_switch)

    def outputs(self, mixture: tf.Tensor, training: bool = False) -> dict[str, tf.Tensor]:
        """The stems and, if it has a detection head, that head's logits."""
        return self(mixture, training=training, **self._head_switch)

    def centre(self, mixture: tf.Tensor, training: bool = False) -> dict[str, tf.Tensor]:
        """The stems of all but the margins, which then need no padding."""
        return self(mixture, training=training)

    @property
    def _head_switch(self) -> dict[str, bool]:
        return {ACTIVITY: True} if self.detector else {}

    def serving_function(self) -> Any:
        self.require_weights()
        signature = [tf.TensorSpec((None, None, self.channels), tf.float32, name=INPUT_NAME)]

        def serve(mixture: tf.Tensor) -> dict[str, tf.Tensor]:
            outputs = self.outputs(mixture)
            return outputs | ({ACTIVITY: tf.sigmoid(outputs[ACTIVITY])} if self.detector else {})

        return tf.function(serve, input_signature=signature)

    def serving_description(self) -> str:
        return self.contract.to_json()

    def probes(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Neither length is a multiple of the stride."""
        shapes = [(1, self.context + self.sample_rate + 1, self.channels), (2, 1001, self.channels)]
        return [rng.uniform(-0.5, 0.5, shape).astype(np.float32) for shape in shapes]


def in_segments(
    separate: Callable[[tf.Tensor], dict[str, tf.Tensor]], mixture: tf.Tensor, length: int
) -> dict[str, tf.Tensor]:
    """Run `separate` on each `length` samples of `mixture` alone, and join the results."""
    if mixture.shape[1] == length:
        return separate(mixture)
    batch, samples, channels = tf.shape(mixture)[0], tf.shape(mixture)[1], mixture.shape[2]
    tail = (samples + length - 1) // length * length - samples
    segments = tf.reshape(tf.pad(mixture, [(0, 0), (0, tail), (0, 0)]), (-1, length, channels))
    return {
        source: tf.reshape(stem, (batch, -1, channels))[:, :samples]
        for source, stem in separate(segments).items()
    }


def shares(logits: tf.Tensor, sources: int) -> list[tf.Tensor]:
    """One float32 mask per source, which sum to one: a softmax whose last logit is fixed at 0.

    The last axis of `logits` holds those of the other sources, one after another.
    """
    logits = tf.cast(logits, tf.float32)
    if sources == 2:
        first = tf.sigmoid(logits)
        return [first, 1 - first]
    each = tf.split(logits, sources - 1, -1)
    softmax = tf.nn.softmax(tf.stack([*each, tf.zeros_like(each[0])], -1))
    return [softmax[..., index] for index in range(sources)]


def separator_of(model: Any) -> SeparatorModel:
    """`model` itself, or the separator that it trains if it is an objective."""
    separator = getattr(model, "separator", model)
    if not isinstance(separator, SeparatorModel):
        raise TfsepError(f"A {type(model).__name__} is not a tfsep separator.")
    return separator
