"""The base class of every separator."""

import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

import keras
import numpy as np
import pydantic
import tensorflow as tf

from tfsep.core.contract import ACTIVITY, INPUT_NAME, Contract, check_sources, chunk_step
from tfsep.core.errors import TfsepError
from tfsep.core.settings import SampleRate
from tfsep.models.configurable import precision
from tfsep.models.network import Network
from tfsep.models.separation.receptive_field import (
    IN_SAMPLES,
    UNBOUNDED_SECONDS,
    Probe,
    warn_of_unbounded,
)

Channels = Annotated[int, pydantic.Field(ge=1, le=2)]

# A user's network is first run on this many samples, since it may not expect just a few.
_BUILD_SAMPLES = 4096


class SeparatorModel(Network):
    """Maps a waveform `(batch, samples, channels)` to `{source: waveform of that shape}`.

    A subclass defines `call`, for any number of samples. Chunking, scoring and export need nothing
    else, and `tfsep.models.register` lets it be saved and named in commands.

    >>> import keras, numpy as np
    >>> class Filter(tfsep.models.SeparatorModel):
    ...     def __init__(self, width=9, **kwargs):
    ...         super().__init__(**kwargs)
    ...         self.filter = keras.layers.Conv1D(self.channels, width, padding="same")
    ...
    ...     def call(self, mixture):
    ...         vocals = self.filter(mixture)
    ...         return {"vocals": vocals, "accompaniment": mixture - vocals}
    >>> network = Filter(sample_rate=8000, channels=1)
    >>> network(np.zeros((1, 100, 1), "float32"))["vocals"].shape
    TensorShape([1, 100, 1])
    >>> network.context
    4

    One whose `detector` is true also takes `activity=True`, and then adds the logits of a voice
    being present, `(batch, samples)`, under that name.

    Attributes:
        stride: Shifting the input by a multiple of this many samples shifts the output alike.
        context: The output between two multiples of `stride` depends on no input further than
            this many samples outside them. Both are measured by `build` unless a subclass sets
            them.
        unbounded: True where no context is enough, as with a recurrent layer. Blocks of a long
            signal then join only nearly, which is accepted.
        chunk_samples: Set it for a network that hears all its input, as attention does, and is
            made for this length. `call` still takes any length, but `Separator` and the clients
            of an export cut longer audio into chunks, and cross-fade their stems.
        chunk_overlaps: How many chunks each sample then lies in. With 1, they overlap by a tenth.
        excerpt: The samples in a training example, for a network that is made for one length.
        excerpt_margin: The samples at each end of an excerpt that `centre` only looks at.
    """

    context: Any = None
    stride: Any = None
    unbounded = False
    chunk_samples = 0
    chunk_overlaps = 2
    detector = False
    sums_to_mixture = False
    excerpt: int | None = None
    excerpt_margin = 0

    _is_building = False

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
        self.sources = tuple(sources)
        self.sample_rate = sample_rate
        self.channels = channels
        self.input_spec = keras.InputSpec(ndim=3, axes={2: channels})

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """A subclass may define `build(input_shape)`, as in Keras. It still needs no shape."""
        super().__init_subclass__(**kwargs)
        if own := vars(cls).get("build"):

            def build(self: SeparatorModel, input_shape: Any = None) -> None:
                self._build(lambda: own(self, (None, None, self.channels)))

            cls.build = build  # type: ignore[method-assign]

    @property
    def contract(self) -> Contract:
        if self.context is None or self.stride is None:
            self.require_weights()
        chunk = int(self.chunk_samples)
        sizes = (self.sample_rate, self.channels, chunk or self.context, self.stride)
        rate, channels, context, stride = map(int, sizes)
        chunks = (chunk, chunk_step(chunk, self.chunk_overlaps)) if chunk else ()
        sources = tuple(self.sources)
        return Contract(rate, channels, sources, context, stride, self.detector, *chunks)

    def build(self, input_shape: Any = None) -> None:
        self._build(lambda: None)

    def _build(self, create_layers: Callable[[], None]) -> None:
        if self._is_building:
            # A subclass's `build` has called that of its base.
            create_layers()
            return
        self._is_building = True
        try:
            with tf.init_scope(), precision(self.dtype_policy.name):
                create_layers()
                self._run_on_silence()
                if self.context is None or self.stride is None:
                    self._measure()
        finally:
            self._is_building = False

    def _run_on_silence(self) -> None:
        stride = self.stride or 1
        samples = stride if self.is_builtin else -(-_BUILD_SAMPLES // stride) * stride
        silence = tf.zeros((1, samples, self.channels))
        stems = self.call(silence, **self._head_switch)
        shapes = tf.nest.map_structure(lambda stem: tuple(stem.shape), stems)
        wanted = dict.fromkeys(self.sources, tuple(silence.shape))
        if not isinstance(shapes, Mapping) or any(shapes.get(s) != wanted[s] for s in wanted):
            raise TfsepError(
                f"{type(self).__name__}.call must return a dict with a waveform for each source, "
                f"in the shape of the mixture: {wanted}, not {shapes}."
            )

    def _probe(self) -> Probe:
        def joined(mixture: tf.Tensor) -> tf.Tensor:
            stems = self.call(mixture)
            return tf.concat([tf.cast(stems[source], tf.float32) for source in self.sources], -1)

        return Probe(self, joined, (self.channels,), IN_SAMPLES)

    def _measure(self) -> None:
        if self.chunk_samples:
            if self.context is None:
                self.context = self.chunk_samples
            if self.stride is None:
                self.stride = 1
            return
        with self.computing_in_float32():
            field = (probe := self._probe()).measure(self.stride)
        if self.stride is None:
            self.stride = field.stride
        if self.context is None:
            self.context = self._accept_unbounded(probe) if field.context is None else field.context

    def _accept_unbounded(self, probe: Probe) -> int:
        """The context for a network that no context is enough for."""
        if not self.unbounded:
            warn_of_unbounded(probe.global_layer(), UNBOUNDED_SECONDS)
        self.unbounded = True
        return UNBOUNDED_SECONDS * self.sample_rate

    def _carry_outputs(self, start: Self, inherited: np.ndarray) -> bool:
        """Give each source its `heads.inheritance` from `start`. False if it does not know how."""
        return False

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
            found = self.outputs(mixture)
            names = (*self.sources, *self._head_switch)
            outputs = {name: tf.cast(found[name], tf.float32) for name in names}
            return outputs | ({ACTIVITY: tf.sigmoid(outputs[ACTIVITY])} if self.detector else {})

        return tf.function(serve, input_signature=signature)

    def serving_description(self) -> str:
        return self.contract.to_json()

    def probes(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Neither length is a multiple of the stride."""
        # A whole chunk can take gigabytes, and shows no more than a second does.
        second = self.sample_rate + 1
        samples = (
            min(self.chunk_samples + 1, second) if self.chunk_samples else self.context + second
        )
        shapes = [(1, samples, self.channels), (2, 1001, self.channels)]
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
    # Written out, since a softmax over so short a last axis is slow on a CPU.
    largest = tf.stop_gradient(functools.reduce(tf.maximum, each, 0.0))
    weights = [*(tf.exp(logit - largest) for logit in each), tf.exp(-largest)]
    total = tf.add_n(weights)
    return [weight / total for weight in weights]


def separator_of(model: Any) -> SeparatorModel:
    """`model` itself, or the separator that it trains if it is an objective."""
    separator = getattr(model, "separator", model)
    if not isinstance(separator, SeparatorModel):
        raise TfsepError(f"A {type(model).__name__} is not a tfsep separator.")
    return separator
