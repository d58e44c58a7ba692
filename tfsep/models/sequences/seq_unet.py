"""The Seq-U-Net (thesis, section 5.3)."""

from typing import Annotated, Any

import keras
import pydantic
import tensorflow as tf
from pydantic import PositiveInt

from tfsep.core.settings import SampleRate, checked
from tfsep.layers.causal import CausalBlock, CausalConvolution, Memory, Unit, Upsampling
from tfsep.models.registry import register
from tfsep.models.sequences.sequence import Dropout, SequenceModel, Width
from tfsep.sequences.alphabets import Kind


@register("seq-u-net")
@keras.saving.register_keras_serializable("tfsep")
class SeqUNet(SequenceModel):
    """A causal U-Net, each level of which runs at half the rate of the one above.

    The defaults are the thesis's model of audio. See `SequenceModel` for the first arguments.

    >>> import numpy as np
    >>> network = tfsep.models.SeqUNet(levels=3, features=8, embedding=8)
    >>> network(np.zeros((1, 50), "int32")).shape  # logits of 256 µ-law levels
    TensorShape([1, 50, 256])

    Args:
        levels: L, the number of rates, the bottleneck's among them.
        features: H, in every layer.
        width: W, of every filter.
        residual: Gated residual layers (equation 5.2) in place of plain convolutions.
        depth: D, the layers of each block beside the one that resamples.
    """

    @checked
    def __init__(
        self,
        *,
        kind: Kind = "audio",
        vocabulary: tuple[str, ...] = (),
        embedding: PositiveInt = 180,
        embedding_dropout: Dropout = 0.0,
        sample_rate: SampleRate = 16000,
        levels: Annotated[int, pydantic.Field(ge=1, le=16)] = 11,
        features: PositiveInt = 180,
        width: Width = 5,
        dropout: Dropout = 0.0,
        residual: bool = True,
        depth: PositiveInt = 2,
        **kwargs: Any,
    ) -> None:
        super().__init__(kind, vocabulary, embedding, embedding_dropout, sample_rate, **kwargs)
        self.levels = levels
        self.features = features
        self.width = width
        self.dropout = dropout
        self.residual = residual
        self.depth = depth

        must_resize = residual and (self.is_roll or embedding != features)
        self.resize = CausalConvolution(features, 1, gain=1) if must_resize else None
        self.top = Level(levels - 1, 0, depth, (features, width, residual, dropout))

    @property
    def context(self) -> int:
        return self.top.history

    @property
    def stride(self) -> int:
        return 2 ** (self.levels - 1)

    def _run(self, x: tf.Tensor, training: bool, memory: Memory | None) -> tf.Tensor:
        return self.top.run(self.resize(x) if self.resize else x, training, memory)

    def _step(self, x: tf.Tensor, memory: Memory) -> tf.Tensor:
        return self.top.step(self.resize.project(x) if self.resize else x, memory)


class Level(CausalBlock):
    """A downsampling block, the `below` levels under it, and an upsampling block.

    Steps are counted from the sequence's first element, and each even one is passed down. To give
    its output from step −`lead` on, a level needs its input from step −`history` on. The last
    level is the bottleneck.
    """

    def __init__(
        self, below: int, lead: int, depth: int, shape: tuple[int, int, bool, float]
    ) -> None:
        super().__init__()
        self.before = [Unit(*shape) for _ in range(depth)]
        reach = self.before[0].convolution.reach
        if not below:
            self.inner, self.history = None, lead + depth * reach
            return
        merged = lead + depth * reach
        passed_up = -(-merged // 2)
        self.down = Unit(*shape, stride=2)
        self.up = Upsampling(*shape)
        self.after = [Unit(*shape) for _ in range(depth)]
        self.inner = Level(below - 1, passed_up + self.up.reach, depth, shape)
        shortcut = 2 * self.inner.history + reach
        self.history = shortcut + depth * reach
        self._shortcut_crop, self._upsampled_crop = shortcut - merged, 2 * passed_up - merged

    def run(self, x: tf.Tensor, training: bool, memory: Memory | None) -> tf.Tensor:
        steps = (x.shape[1] or tf.shape(x)[1]) - self.history
        for unit in self.before:
            x = unit.run(x, training, memory)
        if self.inner is None:
            return x
        coarse = self.inner.run(self.down.run(x, training, memory), training, memory)
        upsampled = self.up.run(coarse, training, memory)
        if memory is not None:
            memory[id(self)] = tf.constant(steps % 2 == 0), upsampled[:, -1]

        shortcut = x[:, self._shortcut_crop :]
        # After an even step, the odd one that follows it is already known. It must wait.
        upsampled = upsampled[:, self._upsampled_crop :][
            :, : shortcut.shape[1] or tf.shape(shortcut)[1]
        ]
        x = tf.concat([shortcut, upsampled], -1)
        for unit in self.after:
            x = unit.run(x, training, memory)
        return x

    def step(self, x: tf.Tensor, memory: Memory) -> tf.Tensor:
        """The levels below run only when this one's clock says that they are due."""
        for unit in self.before:
            x = unit.step(x, memory)
        if (inner := self.inner) is None:
            return x
        is_due, waiting = memory[id(self)]
        window = self.down.convolution.push(x, memory)
        deeper = [id(layer) for each in (inner, self.up) for layer in each._flatten_layers()]
        resting = {key: memory[key] for key in deeper if key in memory}

        def descend() -> tuple[list[tf.Tensor], Memory]:
            changed = dict(resting)
            coarse = inner.step(self.down.respond(window, x), changed)
            return self.up.step(coarse, changed), changed

        (upsampled, odd), changed = tf.cond(is_due, descend, lambda: ([waiting, waiting], resting))
        memory |= {**changed, id(self): (tf.logical_not(is_due), odd)}
        x = tf.concat([x, upsampled], -1)
        for unit in self.after:
            x = unit.step(x, memory)
        return x
