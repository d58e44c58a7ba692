"""The temporal convolutional network of Bai et al. (2018), a baseline of the Seq-U-Net."""

from typing import Annotated, Any

import keras
import pydantic
import tensorflow as tf
from pydantic import PositiveInt

from tfsep.core.settings import SampleRate, checked
from tfsep.layers.causal import CausalBlock, CausalConvolution, Memory, NormalisedConvolution
from tfsep.models.registry import register
from tfsep.models.sequences.sequence import Dropout, SequenceModel, Width
from tfsep.sequences.alphabets import Kind


@register("tcn")
@keras.saving.register_keras_serializable("tfsep")
class TCN(SequenceModel):
    """`levels` residual blocks of two convolutions, whose dilation doubles from block to block.

    The defaults are the thesis's for JSB Chorales. See `SequenceModel` for the first arguments.

    >>> import numpy as np
    >>> network = tfsep.models.TCN(features=8)
    >>> network(np.zeros((1, 50, 88), "int32")).shape  # logits of the piano's 88 keys
    TensorShape([1, 50, 88])
    """

    @checked
    def __init__(
        self,
        *,
        kind: Kind = "piano-roll",
        vocabulary: tuple[str, ...] = (),
        embedding: PositiveInt = 100,
        embedding_dropout: Dropout = 0.0,
        sample_rate: SampleRate = 16000,
        levels: Annotated[int, pydantic.Field(ge=1, le=16)] = 2,
        features: PositiveInt = 220,
        width: Width = 3,
        dropout: Dropout = 0.5,
        **kwargs: Any,
    ) -> None:
        super().__init__(kind, vocabulary, embedding, embedding_dropout, sample_rate, **kwargs)
        self.levels = levels
        self.features = features
        self.width = width
        self.dropout = dropout

        first = self.classes if self.is_roll else embedding
        sizes = [first, *[features] * (levels - 1), embedding if self.is_text else features]
        self.blocks = [
            TemporalBlock(sizes[level], sizes[level + 1], width, 2**level, dropout)
            for level in range(levels)
        ]

    @property
    def context(self) -> int:
        return sum(block.reach for block in self.blocks)

    def _run(self, x: tf.Tensor, training: bool, memory: Memory | None) -> tf.Tensor:
        for block in self.blocks:
            x = block.run(x, training, memory)
        return x

    def _step(self, x: tf.Tensor, memory: Memory) -> tf.Tensor:
        for block in self.blocks:
            x = block.step(x, memory)
        return x


class TemporalBlock(CausalBlock):
    def __init__(
        self, inputs: int, outputs: int, width: int, dilation: int, dropout: float
    ) -> None:
        super().__init__()
        self.pair = [
            NormalisedConvolution(outputs, width, dilation=dilation, gain=0.5) for _ in range(2)
        ]
        self.resize = CausalConvolution(outputs, 1, gain=1) if inputs != outputs else None
        self.dropout = keras.layers.Dropout(dropout)
        self.reach = 2 * self.pair[0].reach

    def run(self, x: tf.Tensor, training: bool, memory: Memory | None) -> tf.Tensor:
        y, x = x, x[:, self.reach :]
        for convolution in self.pair:
            y = self.dropout(tf.nn.relu(convolution.run(y, memory)), training=training)
        return tf.nn.relu(y + (self.resize(x) if self.resize else x))

    def step(self, x: tf.Tensor, memory: Memory) -> tf.Tensor:
        y = x
        for convolution in self.pair:
            y = tf.nn.relu(convolution.step(y, memory))
        return tf.nn.relu(y + (self.resize.project(x) if self.resize else x))
