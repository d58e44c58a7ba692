"""Random numbers that resume with a run and differ between replicas."""

from typing import Any

import keras
import tensorflow as tf


class RandomGenerator(keras.layers.Layer):
    """A layer, so that its state is saved with the objective."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.counter = self.add_weight(
            (), "zeros", "int64", trainable=False, aggregation="only_first_replica", name="counter"
        )
        self.counter.assign(keras.random.randint((), 0, 2**30, dtype="int64") * 2**20)
        self.built = True

    def normal(self, *shape: Any) -> tf.Tensor:
        return tf.random.stateless_normal(shape, self._seed())

    def uniform(self, *shape: Any, low: float = 0, high: float = 1) -> tf.Tensor:
        return tf.random.stateless_uniform(shape, self._seed(), low, high)

    def _seed(self) -> tf.Tensor:
        replica = tf.distribute.get_replica_context().replica_id_in_sync_group
        seed = tf.stack([self.counter.value, tf.cast(replica, tf.int64)])
        self.counter.assign(seed[0] + 1)
        return seed


class HasRandomGenerator:
    """For an objective that keeps a `RandomGenerator` as `rng`."""

    rng: RandomGenerator

    @property
    def dice(self) -> RandomGenerator:
        """Another name for `rng`. Keras stores the generator's state in files under this one."""
        return self.rng
