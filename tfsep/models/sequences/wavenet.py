"""WaveNet (van den Oord et al., 2016), the Seq-U-Net's baseline for audio."""

from typing import Annotated, Any

import keras
import pydantic
import tensorflow as tf
from pydantic import PositiveInt

from tfsep.core.settings import SampleRate, checked
from tfsep.layers.causal import CausalConvolution, Memory, gate
from tfsep.models.registry import register
from tfsep.models.sequences.sequence import Dropout, SequenceModel, Width
from tfsep.sequences.alphabets import Kind


@register("wavenet")
@keras.saving.register_keras_serializable("tfsep")
class WaveNet(SequenceModel):
    """`stacks` times `levels` gated residual layers, whose dilation doubles within each stack.

    The defaults are the thesis's. See `SequenceModel` for the first arguments.

    >>> import numpy as np
    >>> network = tfsep.models.WaveNet(stacks=1, levels=3, features=8, skip_features=8)
    >>> network(np.zeros((1, 50), "int32")).shape  # logits of 256 µ-law levels
    TensorShape([1, 50, 256])

    Args:
        features: Of the residual path.
        skip_features: Of the sum over all layers from which the output is made.
    """

    @checked
    def __init__(
        self,
        *,
        kind: Kind = "audio",
        vocabulary: tuple[str, ...] = (),
        embedding: PositiveInt = 128,
        embedding_dropout: Dropout = 0.0,
        sample_rate: SampleRate = 16000,
        stacks: PositiveInt = 4,
        levels: Annotated[int, pydantic.Field(ge=1, le=16)] = 13,
        features: PositiveInt = 128,
        skip_features: PositiveInt = 512,
        width: Width = 2,
        dropout: Dropout = 0.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(kind, vocabulary, embedding, embedding_dropout, sample_rate, **kwargs)
        self.stacks = stacks
        self.levels = levels
        self.features = features
        self.skip_features = skip_features
        self.width = width
        self.dropout = dropout

        dilations = [2**level for level in range(levels)] * stacks
        must_resize = self.is_roll or embedding != features
        self.resize = CausalConvolution(features, 1, gain=1) if must_resize else None
        self.gates = [CausalConvolution(2 * features, width, dilation=d, gain=1) for d in dilations]
        self.skips = [
            CausalConvolution(skip_features, 1, gain=4 / len(dilations)) for _ in dilations
        ]
        # Nothing would read the last layer's residual.
        self.residuals = [CausalConvolution(features, 1, gain=0.5) for _ in dilations[1:]]
        self.mix = CausalConvolution(skip_features, 1)
        self.drop = keras.layers.Dropout(dropout)

    @property
    def context(self) -> int:
        return sum(convolution.reach for convolution in self.gates)

    def _run(self, x: tf.Tensor, training: bool, memory: Memory | None) -> tf.Tensor:
        x = self.resize(x) if self.resize else x
        total, history = 0, self.context
        for index, convolution in enumerate(self.gates):
            y = self.drop(gate(convolution.run(x, memory)), training=training)
            history -= convolution.reach
            total += self.skips[index](y[:, history:])
            if index < len(self.residuals):
                x = x[:, convolution.reach :] + self.residuals[index](y)
        return tf.nn.relu(self.mix(tf.nn.relu(total)))

    def _step(self, x: tf.Tensor, memory: Memory) -> tf.Tensor:
        x, total = self.resize.project(x) if self.resize else x, 0
        for index, convolution in enumerate(self.gates):
            y = gate(convolution.step(x, memory))
            total += self.skips[index].project(y)
            if index < len(self.residuals):
                x += self.residuals[index].project(y)
        return tf.nn.relu(self.mix.project(tf.nn.relu(total)))
