"""Turn a function that makes batch number n into a `tf.data.Dataset`."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf

from tfsep.core.cores import usable_cores

# Each holds a batch, and all share Python's lock.
_MOST_THREADS = 8


def numbered_batches(numbers: tf.data.Dataset, make: Callable[[int], Any]) -> tf.data.Dataset:
    """`make` returns nested arrays, of the same shapes for every number.

    It is tried once here, where an error in the data reaches the caller as itself.
    """
    example = make(0)
    arrays = tf.nest.flatten(example)

    def load(number: tf.Tensor) -> Any:
        tensors = tf.numpy_function(
            lambda n: tf.nest.flatten(make(int(n))), [number], [array.dtype for array in arrays]
        )
        shaped = map(tf.ensure_shape, tf.nest.flatten(tensors), [array.shape for array in arrays])
        return tf.nest.pack_sequence_as(example, list(shaped))

    options = tf.data.Options()
    # In a cluster, each worker takes its own part of every batch.
    options.experimental_distribute.auto_shard_policy = tf.data.experimental.AutoShardPolicy.DATA
    # The tuner's thread sleeps for ever longer, and `fit` would wait for it to wake as it returns.
    options.autotune.enabled = False
    threads = min(usable_cores(), _MOST_THREADS)
    return numbers.map(load, num_parallel_calls=threads).with_options(options)
