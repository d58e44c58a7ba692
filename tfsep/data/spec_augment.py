"""SpecAugment's masks over frequency and time (Park et al., 2019)."""

import functools
import warnings
from collections.abc import Callable

import tensorflow as tf

Mask = Callable[[tf.Tensor, int], tf.Tensor]


def spec_augment(bins: int, frames: int) -> Callable[[tf.Tensor], tf.Tensor]:
    """Silences up to so many neighbouring bins and frames of each `(..., frames, bins)`."""
    frequency_mask, time_mask = _masks()

    def mask_one(features: tf.Tensor) -> tf.Tensor:
        features = frequency_mask(features, min(bins + 1, features.shape[1]))
        return time_mask(features, min(frames + 1, features.shape[0]))

    def mask(features: tf.Tensor) -> tf.Tensor:
        each = tf.reshape(features, (-1, *features.shape[-2:]))
        return tf.reshape(tf.map_fn(mask_one, each), features.shape)

    return mask


def _masks() -> tuple[Mask, Mask]:
    """Those of tensorflow-io, which has no wheels for Windows or for Python 3.13 and later."""
    try:
        with warnings.catch_warnings():
            # It warns that its compiled operations do not load. Masking uses none of them.
            warnings.simplefilter("ignore")
            from tensorflow_io import audio
    except ImportError:
        return functools.partial(_mask, axis=1), functools.partial(_mask, axis=0)
    return audio.freq_mask, audio.time_mask


def _mask(features: tf.Tensor, limit: int, axis: int) -> tf.Tensor:
    """Zero a stretch of `(frames, bins)` along `axis`, of a uniform width under `limit`."""
    size = features.shape[axis]
    width = tf.random.uniform((), 0, limit, tf.int32)
    offsets = tf.range(size) - tf.random.uniform((), 0, size - width, tf.int32)
    is_masked = (offsets >= 0) & (offsets < width)
    return tf.where(tf.expand_dims(is_masked, 1 - axis), tf.zeros_like(features), features)
