"""Score a generator by how badly a new least-squares discriminator tells it from real images."""

from collections.abc import Mapping

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from tfsep.core.errors import TfsepError
from tfsep.data.images import as_floats, checked_parts
from tfsep.models import discriminators
from tfsep.models.configurable import precision
from tfsep.models.images import Generator

_BATCH = 25
_TEST_SHARE = 5


def least_squares_losses(
    generator: Generator,
    real: Mapping[str, ArrayLike],
    filters: int,
    epochs: int,
    runs: int,
    seed: int,
) -> np.ndarray:
    """Each run's loss on the held-out fifth of `real`, whose parts are `(examples, *shape)`."""
    if min(filters, epochs, runs) < 1:
        raise TfsepError("filters, epochs and runs must each be at least 1.")
    images, rng = _stacked(generator, real), np.random.default_rng(seed)
    test, train = np.split(rng.permutation(len(images)), [len(images) // _TEST_SHARE])
    with precision("float32"):
        judge, optimizer = discriminators.convolutional(filters), keras.optimizers.Adam(1e-4, 0.5)
        judge(images[:1])
    optimizer.build(judge.trainable_weights)
    at_first = [variable.numpy() for variable in optimizer.variables]

    @tf.function(reduce_retracing=True)
    def step(rows: tf.Tensor, noise: tf.Tensor, training: bool) -> tf.Tensor:
        true = tf.gather(images, rows)
        both = tf.concat([true, _generated(generator, true, noise)], 0)
        with tf.GradientTape() as tape:
            of_true, of_generated = tf.split(judge(both, training=training), 2)
            loss = tf.reduce_mean((of_true - 1) ** 2 + of_generated**2) / 2
        if training:
            optimizer.apply(tape.gradient(loss, judge.trainable_weights), judge.trainable_weights)
        return loss

    def epoch(rows: np.ndarray, training: bool) -> float:
        """Every batch meets new samples, so the discriminator cannot learn them by heart."""
        total = 0.0
        for batch in np.array_split(rng.permutation(rows), -(-len(rows) // _BATCH)):
            noise = rng.standard_normal((len(batch), generator.noise_size), np.float32)
            total += len(batch) * float(step(batch, noise, training))
        return total / len(rows)

    losses = []
    for _ in range(runs):
        _start_anew(judge, rng)
        optimizer.set_weights(at_first)
        for _ in range(epochs):
            epoch(train, training=True)
        losses.append(epoch(test, training=False))
    return np.array(losses)


def _stacked(generator: Generator, real: Mapping[str, ArrayLike]) -> tf.Tensor:
    """All parts along the channels, `(examples, height, width, channels)`."""
    shapes = generator.shapes
    sizes = {shape[:-1] for shape in shapes.values()}
    if len(sizes) > 1 or len(sizes.pop()) != 2:
        raise TfsepError(f"The LS metric is for images of one height and width, not {shapes}.")
    if set(real) != set(shapes):
        raise TfsepError(f"Give images of each of {list(shapes)}, not {list(real)}.")
    parts = checked_parts(real, shapes)
    images = np.concatenate([as_floats(parts[name]) for name in shapes], -1)
    if len(images) < _TEST_SHARE:
        raise TfsepError(f"The LS metric needs at least {_TEST_SHARE} images, not {len(images)}.")
    return tf.constant(images)


def _generated(generator: Generator, true: tf.Tensor, noise: tf.Tensor) -> tf.Tensor:
    """Samples in the layout of `true`, all parts along the channels, and with its conditions."""
    channels = [shape[-1] for shape in generator.shapes.values()]
    parts = dict(zip(generator.shapes, tf.split(true, channels, -1), strict=True))
    parts |= generator({"noise": noise, **{name: parts[name] for name in generator.conditions}})
    return tf.concat(list(parts.values()), -1)


def _start_anew(judge: keras.layers.Layer, rng: np.random.Generator) -> None:
    """In place, so that the step is traced once for all runs. A kernel's scale is divided out."""
    for weight in judge.weights:
        seed = int(rng.integers(2**31))
        start = keras.initializers.get("zeros")
        if weight.name != "bias":
            start = keras.initializers.GlorotUniform(seed)
        weight.assign(start(weight.shape))
