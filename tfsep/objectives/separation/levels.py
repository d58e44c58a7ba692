"""Levels of waveforms, and the loss of a voice detector."""

import tensorflow as tf

# Against the excerpt's mixture. Between the two lie reverb and breaths.
SUNG_DB, SILENT_DB = -18.0, -30.0
_WINDOW_SECONDS = 0.1


def power(waveform: tf.Tensor) -> tf.Tensor:
    """`(batch, samples, channels)` → the mean square of each example, `(batch,)`."""
    return tf.reduce_mean(tf.square(waveform), axis=(1, 2))


def power_to_db(ratio: tf.Tensor) -> tf.Tensor:
    return 10 * tf.math.log(ratio) / tf.math.log(10.0)


def in_windows(signal: tf.Tensor, sample_rate: int) -> tf.Tensor:
    """`(batch, samples, ...)` → `(batch, windows, samples in a tenth of a second, ...)`."""
    window = min(round(_WINDOW_SECONDS * sample_rate), signal.shape[1])
    count = signal.shape[1] // window
    return tf.reshape(signal[:, : count * window], (-1, count, window, *signal.shape[2:]))


def vocal_level(mixture: tf.Tensor, vocals: tf.Tensor, sample_rate: int) -> tf.Tensor:
    """That of each window, in dB against the whole mixture: `(batch, windows)`."""
    powers = tf.reduce_mean(in_windows(vocals, sample_rate) ** 2, (2, 3))
    return power_to_db(powers / (power(mixture)[:, None] + 1e-10) + 1e-10)


def cross_entropy(
    labels: tf.Tensor, logits: tf.Tensor, weights: tf.Tensor | float = 1.0
) -> tf.Tensor:
    """The mean over the frames whose label is known, which is to say not −1."""
    known = tf.cast(labels >= 0, tf.float32)
    entropies = tf.nn.sigmoid_cross_entropy_with_logits(labels * known, logits) * weights
    return tf.reduce_sum(entropies * known) / tf.maximum(tf.reduce_sum(known), 1.0)
