"""Causal layers, which run over a whole sequence or one step at a time.

`run` is unpadded: it takes `reach` more steps than it gives. Given a `Memory`, it leaves there what
`step` needs in order to carry on, on `(batch, features)`, from the end of that sequence.
"""

from typing import Any

import keras
import tensorflow as tf

from tfsep.layers.convolution import Convolution, interleave

# By the `id` of the layer that each entry belongs to.
Memory = dict[int, Any]


class CausalConvolution(Convolution):
    """Its output belongs to the last step under the filter."""

    # With this many features, XLA multiplies twice as fast as it convolves.
    _widest_product = 5

    @property
    def reach(self) -> int:
        return (self.width - 1) * self.dilation

    def run(self, x: tf.Tensor, memory: Memory | None) -> tf.Tensor:
        if memory is not None and self.dilation == 1:
            memory[id(self)] = tf.reshape(x[:, -self.width :], (len(x), -1))
        elif memory is not None:
            memory[id(self)] = tf.transpose(x[:, -self.reach - 1 :], (1, 0, 2)), tf.constant(0)
        return self(x)

    def push(self, x: tf.Tensor, memory: Memory) -> tf.Tensor:
        """Remember `x`, and return what now lies under the filter, `(batch, width × inputs)`."""
        if self.dilation == 1:
            memory[id(self)] = tf.concat([memory[id(self)][:, x.shape[-1] :], x], -1)
            return memory[id(self)]
        # A ring, because shifting thousands of steps would cost more than the convolution.
        ring, oldest = memory[id(self)]
        ring, size = tf.tensor_scatter_nd_update(ring, [[oldest]], x[None]), self.reach + 1
        memory[id(self)] = ring, (oldest + 1) % size
        taps = [ring[(oldest + 1 + age) % size] for age in range(0, self.reach, self.dilation)]
        return tf.concat([*taps, x], -1)

    def project(self, window: tf.Tensor) -> tf.Tensor:
        return tf.matmul(window, self.matrix) + self.bias

    def step(self, x: tf.Tensor, memory: Memory) -> tf.Tensor:
        return self.project(self.push(x, memory) if self.reach else x)


class NormalisedConvolution(CausalConvolution):
    """With weight normalisation: each filter is a learned length times a unit vector."""

    def build(self, input_shape: tuple[int, ...]) -> None:
        super().build(input_shape)
        start = keras.initializers.Constant(self.gain**0.5)
        self.length = self.add_weight((self.filters,), start, name="length")

    @property
    def matrix(self) -> tf.Tensor:
        kernel = tf.convert_to_tensor(self.kernel)
        return kernel * (self.length * tf.math.rsqrt(tf.reduce_sum(kernel**2, 0)))


class CausalBlock(keras.layers.Layer):
    """Holds causal layers. It is used through `run` and `step`, and never called."""

    def __init__(self) -> None:
        super().__init__()
        self.built = True


class Unit(CausalBlock):
    """A convolution with a LeakyReLU or, if `residual`, with thesis equation 5.2:

        y = I(x) + tanh(C₁(x)) · σ(C₂(x))

    I takes the first `filters` features, so of a concatenation it passes on the first part.
    """

    def __init__(
        self, filters: int, width: int, residual: bool, dropout: float, stride: int = 1
    ) -> None:
        super().__init__()
        self.filters, self.residual = filters, residual
        self.convolution = _convolution(filters, width, residual, stride)
        self.dropout = keras.layers.Dropout(dropout)

    def run(self, x: tf.Tensor, training: bool, memory: Memory | None) -> tf.Tensor:
        convolution = self.convolution
        y = self.dropout(_activate(convolution.run(x, memory), self.residual), training=training)
        if not self.residual:
            return y
        return y + x[:, convolution.reach :: convolution.stride, : self.filters]

    def respond(self, window: tf.Tensor, x: tf.Tensor) -> tf.Tensor:
        """The output for a `window` that ends in `x`."""
        y = _activate(self.convolution.project(window), self.residual)
        return y + x[:, : self.filters] if self.residual else y

    def step(self, x: tf.Tensor, memory: Memory) -> tf.Tensor:
        return self.respond(self.convolution.push(x, memory), x)


class Upsampling(CausalBlock):
    """A `Unit` around a transposed convolution of stride 2, whose identity repeats each step.

    Step m of the input gives steps 2m and 2m + 1. Half of the taps would only meet inserted zeros,
    so it is computed as two short convolutions, one for the even steps and one for the odd.
    """

    def __init__(self, filters: int, width: int, residual: bool, dropout: float) -> None:
        super().__init__()
        self.residual = residual
        self.phases = [
            _convolution(filters, taps, residual) for taps in (-(-width // 2), width // 2)
        ]
        self.dropout = keras.layers.Dropout(dropout)
        self.reach = self.phases[0].reach

    def run(self, x: tf.Tensor, training: bool, memory: Memory | None) -> tf.Tensor:
        pair = [phase.run(x[:, self.reach - phase.reach :], memory) for phase in self.phases]
        pair = [self.dropout(_activate(each, self.residual), training=training) for each in pair]
        return interleave(
            tf.concat([y + x[:, self.reach :] if self.residual else y for y in pair], -1)
        )

    def step(self, x: tf.Tensor, memory: Memory) -> list[tf.Tensor]:
        pair = [_activate(phase.step(x, memory), self.residual) for phase in self.phases]
        return [y + x if self.residual else y for y in pair]


def gate(x: tf.Tensor) -> tf.Tensor:
    """tanh of the first half of the features, times σ of the second."""
    signal, opening = tf.split(x, 2, -1)
    return tf.tanh(signal) * tf.sigmoid(opening)


def _convolution(filters: int, width: int, gated: bool, stride: int = 1) -> CausalConvolution:
    return CausalConvolution(filters * (1 + gated), width, stride, gain=0.5 if gated else 1.0)


def _activate(x: tf.Tensor, gated: bool) -> tf.Tensor:
    return gate(x) if gated else tf.nn.leaky_relu(x, 0.2)
