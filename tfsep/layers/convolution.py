"""Convolution and upsampling over time, for features `(batch, steps, features)`."""

from typing import Any

import keras
import tensorflow as tf

from tfsep.layers.shapes import with_leading_axes


class Convolution(keras.layers.Layer):
    """An unpadded 1-D convolution whose kernel is one matrix, `(width × inputs, filters)`.

    That is the form in which Muon orthogonalises it, and in which a generator applies it to a
    single window. `gain` is the initial variance, in units of 1 / fan-in.
    """

    _widest_product = 3

    def __init__(
        self,
        filters: int,
        width: int,
        stride: int = 1,
        dilation: int = 1,
        use_bias: bool = True,
        gain: float = 2.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.filters, self.width, self.stride, self.dilation = filters, width, stride, dilation
        self.use_bias, self.gain = use_bias, gain

    def build(self, input_shape: tuple[int, ...]) -> None:
        start = keras.initializers.VarianceScaling(self.gain)
        shape = (self.width * input_shape[-1], self.filters)
        self.kernel = self.add_weight(shape, start, name="kernel")
        if self.use_bias:
            self.bias = self.add_weight((self.filters,), "zeros", name="bias")

    @property
    def matrix(self) -> tf.Tensor:
        return self.kernel

    def call(self, x: tf.Tensor) -> tf.Tensor:
        is_product = self.width <= self._widest_product or self.dilation > 1
        y = self._as_product(x) if is_product else self._as_convolution(x)
        return tf.nn.bias_add(y, self.bias) if self.use_bias else y

    def _as_product(self, x: tf.Tensor) -> tf.Tensor:
        """TensorFlow dilates by reshuffling the signal, and XLA convolves slowly inside a loop."""
        starts = range(0, self.width * self.dilation, self.dilation)
        if self.width * self.stride > 1:
            x = tf.concat([x[:, at : (at - starts[-1]) or None : self.stride] for at in starts], -1)
        return with_leading_axes(tf.matmul(tf.reshape(x, (-1, x.shape[-1])), self.matrix), x)

    def _as_convolution(self, x: tf.Tensor) -> tf.Tensor:
        kernel = tf.reshape(self.matrix, (self.width, x.shape[-1], self.filters))
        if self.width <= 8:
            return tf.nn.conv1d(x, kernel, self.stride, "VALID")
        # oneDNN's gradient is forty times slower for a wide kernel than for a tall one.
        y = tf.nn.conv2d(x[:, :, None], kernel[:, None], (self.stride, 1), "VALID")
        return tf.squeeze(y, 2)


class Interpolation(keras.layers.Layer):
    """Puts a step between each two: n steps give 2n − 1, so nothing is extrapolated.

    The new step is the mean of its neighbours or, if `learned`, thesis equation 5.1:

        f[t + ½] = σ(w) ⊙ f[t] + (1 − σ(w)) ⊙ f[t + 1]

    With `doubles`, the last step is also repeated, which gives 2n.
    """

    def __init__(self, learned: bool = False, doubles: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.learned, self.doubles = learned, doubles

    def build(self, input_shape: tuple[int, ...]) -> None:
        if self.learned:
            self.logits = self.add_weight((input_shape[-1],), "zeros", name="logits")

    def call(self, x: tf.Tensor) -> tf.Tensor:
        share = tf.sigmoid(self.logits) if self.learned else 0.5
        following = tf.concat([x[:, 1:], x[:, -1:]], 1)
        doubled = interleave(tf.concat([x, following + share * (x - following)], -1))
        return doubled if self.doubles else doubled[:, :-1]


def interleave(pairs: tf.Tensor) -> tf.Tensor:
    """`(batch, steps, 2 × features)` → `(batch, 2 × steps, features)`: each step becomes two."""
    batch, steps, features = pairs.shape
    batch = tf.shape(pairs)[0] if batch is None else batch
    return tf.reshape(pairs, (batch, -1 if steps is None else 2 * steps, features // 2))
