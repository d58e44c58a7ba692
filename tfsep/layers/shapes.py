"""Reshapes that keep the known sizes when the batch and the length are unknown."""

import tensorflow as tf


def reshape_last(x: tf.Tensor, *sizes: int, drop: int = 1) -> tf.Tensor:
    """Replace the last `drop` axes of `x` by axes of `sizes`."""
    return tf.reshape(x, [*_sizes(x)[:-drop], *sizes])


def with_leading_axes(rows: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    """Give `rows` all the axes of `like` but the last."""
    return tf.reshape(rows, [*_sizes(like)[:-1], rows.shape[-1]])


def _sizes(x: tf.Tensor) -> list[int | tf.Tensor]:
    return [tf.shape(x)[axis] if size is None else size for axis, size in enumerate(x.shape)]
