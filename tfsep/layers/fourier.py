"""The real FFT and its inverse, in a fast form and in one that ONNX can hold.

tf2onnx cannot convert TensorFlow's complex tensors, and ONNX Runtime's own DFT is slow. Inside
`real_arithmetic()` the transforms are traced as two small matrix products instead (one
Cooley-Tukey split). With N = R·C, n = C·r + c and k = p + R·q:

    X[p + R·q] = Σ_c exp(-2πi·c·k/N) · Σ_r exp(-2πi·r·p/R) · x[C·r + c]

For N = 4096 their matrices take 2 MB, where one dense basis takes 67 MB.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import tensorflow as tf

from tfsep.layers.shapes import with_leading_axes

_use_matrices = ContextVar("use_matrices", default=False)


@contextmanager
def real_arithmetic() -> Iterator[None]:
    """Trace `rfft` and `irfft` without complex numbers."""
    token = _use_matrices.set(True)
    try:
        yield
    finally:
        _use_matrices.reset(token)


def rfft(frames: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """`(..., size)` → real and imaginary parts, each `(..., size // 2 + 1)`."""
    if not _use_matrices.get():
        spectrum = tf.signal.rfft(frames)
        return tf.math.real(spectrum), tf.math.imag(spectrum)

    size = frames.shape[-1]
    first, second = _stages(size)
    rows, columns, harmonics = first.shape[1], size // first.shape[1], second.shape[2] // 2
    x = tf.matmul(first, tf.reshape(frames, (-1, rows, columns)))
    x = tf.transpose(tf.reshape(x, (-1, rows, 2 * columns)), (1, 0, 2))
    x = tf.reshape(tf.matmul(x, second), (rows, -1))
    x = tf.reshape(tf.transpose(x), (-1, 2, harmonics * rows))
    bins = size // 2 + 1
    real, imag = (with_leading_axes(x[:, part, :bins], frames) for part in (0, 1))
    return real, imag


def irfft(real: tf.Tensor, imag: tf.Tensor) -> tf.Tensor:
    """Two `(..., size // 2 + 1)` → `(..., size)`, for an even size."""
    bins = real.shape[-1]
    size = 2 * (bins - 1)
    if not _use_matrices.get():
        return tf.signal.irfft(tf.complex(real, imag), [size])

    # The inverse is the forward transform transposed, with each bin but the first and last
    # counted twice, for its mirror image.
    first, second = _stages(size)
    rows, columns, harmonics = first.shape[1], size // first.shape[1], second.shape[2] // 2
    weights = np.full(harmonics * rows, 2 / size, np.float32)
    weights[[0, bins - 1]] = 1 / size
    second = second * np.tile(weights.reshape(harmonics, rows).T, 2)[:, None, :]
    padding = [(0, 0), (0, harmonics * rows - bins)]
    x = tf.concat([tf.pad(tf.reshape(part, (-1, bins)), padding) for part in (real, imag)], 1)
    x = tf.reshape(tf.transpose(tf.reshape(x, (-1, rows))), (rows, -1, 2 * harmonics))
    x = tf.transpose(tf.matmul(x, second.transpose(0, 2, 1)), (1, 0, 2))
    x = tf.matmul(first.T, tf.reshape(x, (-1, 2 * rows, columns)))
    return with_leading_axes(tf.reshape(x, (-1, size)), real)


def _stages(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The sums over r, `(2R, R)`, and over c, `(R, 2C, 2Q)`, with Q = C // 2 + 1."""
    columns = max(c for c in range(1, math.isqrt(size) + 1) if size % c == 0)
    rows = size // columns
    p, c, q = np.arange(rows), np.arange(columns), np.arange(columns // 2 + 1)
    inner = np.exp(-2j * np.pi * np.outer(p, p) / rows)
    outer = np.exp(-2j * np.pi * c[None, :, None] * (p[:, None, None] + rows * q) / size)
    first = np.stack([inner.real, inner.imag], axis=1).reshape(2 * rows, rows)
    second = np.block([[outer.real, outer.imag], [-outer.imag, outer.real]])
    return first.astype(np.float32), second.astype(np.float32)
