"""Muon: momentum whose update to each weight matrix is made orthogonal."""

from typing import Any

import keras
import tensorflow as tf

# A quintic that drives every singular value toward 1 within a few steps (Jordan et al., 2024).
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_STEPS = 5
# The typical size of Adam's update, so that both kinds share one learning rate.
_UPDATE_RMS = 0.2


@keras.saving.register_keras_serializable("tfsep")
class Muon(keras.optimizers.Optimizer):
    """Muon for every variable named `kernel`, and Adam for the rest.

    `keras.optimizers.Muon` leaves all but two-dimensional weights to Adam. Here a kernel
    `(bands, inputs, outputs)` is a stack of matrices, and that of a 2-D convolution is one.

    It takes the options of every Keras optimizer, such as `weight_decay`, `global_clipnorm`,
    `use_ema` and `gradient_accumulation_steps`.

    >>> import keras
    >>> kernel = keras.Variable(keras.ops.zeros((2, 2)), name="kernel")
    >>> tfsep.objectives.Muon(0.1).apply([keras.ops.diag([1.0, 100.0])], [kernel])
    >>> bool(kernel[1, 1] / kernel[0, 0] < 2)
    True
    """

    def __init__(self, learning_rate: Any = 2e-3, momentum: float = 0.9, **kwargs: Any) -> None:
        super().__init__(learning_rate=learning_rate, **kwargs)
        self.momentum = momentum

    def build(self, variables: list[keras.Variable]) -> None:
        if self.built:
            return
        super().build(variables)
        self._means = [self.add_variable_from_reference(v, "mean") for v in variables]
        self._squares = [
            None if _is_matrix(v) else self.add_variable_from_reference(v, "square")
            for v in variables
        ]

    def update_step(
        self, gradient: tf.Tensor, variable: keras.Variable, learning_rate: Any
    ) -> None:
        # An embedding's gradient comes as slices.
        gradient = tf.cast(tf.convert_to_tensor(gradient), variable.dtype)
        index = self._get_variable_index(variable)
        mean, square = self._means[index], self._squares[index]
        self.assign_add(mean, (1 - self.momentum) * (gradient - mean))
        if square is None:
            nesterov = (1 - self.momentum) * gradient + self.momentum * mean
            if len(gradient.shape) > 3:
                nesterov = tf.reshape(nesterov, (-1, gradient.shape[-1]))
            update = _orthogonalise(nesterov) * (_UPDATE_RMS * max(nesterov.shape[-2:]) ** 0.5)
            update = tf.reshape(update, gradient.shape)
        else:
            step = tf.cast(self.iterations + 1, gradient.dtype)
            self.assign_add(square, 0.01 * (gradient**2 - square))
            deviation = tf.sqrt(square / (1 - 0.99**step)) + 1e-8
            update = mean / (1 - self.momentum**step) / deviation
        self.assign_sub(variable, tf.cast(learning_rate, update.dtype) * update)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "momentum": self.momentum}


def _is_matrix(variable: keras.Variable) -> bool:
    return variable.name == "kernel" and len(variable.shape) > 1


def _orthogonalise(matrices: tf.Tensor) -> tf.Tensor:
    """U·S·Vᵀ → about U·Vᵀ, over the last two axes."""
    if matrices.shape[-2] > matrices.shape[-1]:
        return tf.linalg.matrix_transpose(_orthogonalise(tf.linalg.matrix_transpose(matrices)))
    a, b, c = _NEWTON_SCHULZ
    x = matrices * tf.math.rsqrt(tf.reduce_sum(matrices**2, (-2, -1), keepdims=True) + 1e-20)
    for _ in range(_STEPS):
        gram = tf.matmul(x, x, transpose_b=True)
        x = a * x + (b * gram + c * gram @ gram) @ x
    return x
