"""The base class of the causal sequence models."""

import json
from typing import Annotated, Any

import keras
import numpy as np
import pydantic
import tensorflow as tf

from tfsep.core.documents import DocumentFormat
from tfsep.core.errors import TfsepError
from tfsep.layers.causal import CausalConvolution, Memory
from tfsep.models.configurable import precision
from tfsep.models.network import Network
from tfsep.sequences.alphabets import CLASSES, NOTHING, TEXT_KINDS

Dropout = Annotated[float, pydantic.Field(ge=0, lt=1)]
Width = Annotated[int, pydantic.Field(ge=2)]

_DESCRIPTION = DocumentFormat("tfsep-sequence-contract", 1)


class SequenceModel(Network):
    """Maps elements to the logits of the element that follows each, `(batch, steps, classes)`.

    Elements are integers, `(batch, steps)`, or for a piano roll 0 and 1, `(batch, steps, 88)`.
    An element of −1 is nothing, as all are before a sequence starts.

    A subclass defines `context`, and its layers twice: `_run` over a sequence, and `_step`.

    Args:
        kind: What the elements are.
        vocabulary: For text, the token that each number stands for.
        embedding: The features of an element. For text, the same matrix also gives the logits.
        sample_rate: For audio.
    """

    def __init__(
        self,
        kind: str,
        vocabulary: tuple[str, ...],
        embedding: int,
        embedding_dropout: float,
        sample_rate: int,
        **kwargs: Any,
    ) -> None:
        super().__init__(**{**kwargs, "autocast": False})
        self.kind = kind
        # Keras would wrap a tuple, and search its thousands of words for layers at every call.
        self._vocabulary = json.dumps(vocabulary)
        self.embedding = embedding
        self.embedding_dropout = embedding_dropout
        self.sample_rate = sample_rate

        self.is_text, self.is_roll = kind in TEXT_KINDS, kind == "piano-roll"
        if self.is_text and len(vocabulary) < 2:
            raise TfsepError(f"A model of {kind} needs a vocabulary: see tfsep.data.vocabulary.")
        self.classes = len(vocabulary) if self.is_text else CLASSES[kind]
        self.element_shape = (self.classes,) if self.is_roll else ()
        if not self.is_roll:
            start = keras.initializers.RandomNormal(stddev=1.0)
            self.table = self.add_weight((self.classes, embedding), start, name="embeddings")
        self.drop_inputs = keras.layers.Dropout(embedding_dropout)
        self.head = CausalConvolution(embedding if self.is_text else self.classes, 1, gain=0.1)

    @property
    def vocabulary(self) -> tuple[str, ...]:
        return tuple(json.loads(self._vocabulary))

    @property
    def context(self) -> int:
        """How many elements before its own an output can depend on."""
        raise NotImplementedError

    @property
    def stride(self) -> int:
        """Shifting the input by a multiple of this shifts the output alike."""
        return 1

    def _run(self, x: tf.Tensor, training: bool, memory: Memory | None) -> tf.Tensor:
        """`(batch, context + steps, inputs)` → `(batch, steps, features)`."""
        raise NotImplementedError

    def _step(self, x: tf.Tensor, memory: Memory) -> tf.Tensor:
        """`(batch, inputs)` → `(batch, features)`."""
        raise NotImplementedError

    def build(self, input_shape: Any = None) -> None:
        with tf.init_scope(), precision(self.dtype_policy.name):
            self.call(tf.zeros((1, 1, *self.element_shape), tf.int32))

    def call(self, elements: tf.Tensor, training: bool = False, padded: bool = False) -> tf.Tensor:
        """If `padded`, the first `context` elements are only looked at, and get no logits."""
        return self.run(elements, training, padded)

    def run(
        self, elements: tf.Tensor, training: bool, padded: bool, memory: Memory | None = None
    ) -> tf.Tensor:
        """`call`, which can leave in `memory` what `step` needs to carry on."""
        elements = tf.cast(elements, tf.int32)
        if elements.shape[2:] != self.element_shape or len(elements.shape) < 2:
            wanted = ", ".join(map(str, ("batch", "steps", *self.element_shape)))
            raise TfsepError(f"A model of {self.kind} takes ({wanted}), not {elements.shape}.")
        if not padded:
            padding = [(0, 0), (self.context, 0), (0, 0)][: len(elements.shape)]
            elements = tf.pad(elements, padding, constant_values=NOTHING)
        x = self.drop_inputs(self._embed(elements), training=training)
        return self._logits(self.head(self._run(x, training, memory)))

    def step(self, element: tf.Tensor, memory: Memory) -> tf.Tensor:
        """One more element for each sequence of the batch → logits `(batch, classes)`."""
        return self._logits(self.head.project(self._step(self._embed(element), memory)))

    def _embed(self, elements: tf.Tensor) -> tf.Tensor:
        known = tf.maximum(elements, 0)
        if self.is_roll:
            return tf.cast(known, self.compute_dtype)
        # The conversion makes the gradient dense, which every optimizer can take.
        table = tf.cast(self.table * 1.0, self.compute_dtype)
        return tf.gather(table, known) * tf.cast(elements[..., None] >= 0, self.compute_dtype)

    def _logits(self, x: tf.Tensor) -> tf.Tensor:
        if self.is_text:
            table = tf.cast(self.table, x.dtype)
            x = tf.matmul(x * self.embedding**-0.5, table, transpose_b=True)
        return tf.cast(x, tf.float32)

    def serving_function(self) -> Any:
        self.require_weights()
        signature = [tf.TensorSpec((None, None, *self.element_shape), tf.int32, name="elements")]
        return tf.function(lambda elements: {"logits": self(elements)}, input_signature=signature)

    def serving_description(self) -> str:
        names = ("kind", "vocabulary", "sample_rate", "context")
        return json.dumps(_DESCRIPTION.stamp({name: getattr(self, name) for name in names}))

    def probes(self, rng: np.random.Generator) -> list[np.ndarray]:
        top = 2 if self.is_roll else self.classes
        shapes = [(1, 67, *self.element_shape), (2, 10, *self.element_shape)]
        return [rng.integers(top, size=shape, dtype=np.int32) for shape in shapes]
