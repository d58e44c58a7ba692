"""Random numbers that resume with a run and differ between replicas."""

from typing import Any

import keras
import tensorflow as tf


class Dice(keras.layers.Layer):
    """A layer, so that its state is saved with the objective."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.throws = self.add_weight(
            (), "zeros", "int64", trainable=False, aggregation="only_first_replica", name="throws"
        )
        self.throws.assign(keras.random.randint((), 0, 2**30, dtype="int64") * 2**20)
        self.built = True

    def normal(self, *shape: Any) -> tf.Tensor:
        return tf.random.stateless_normal(shape, self._seed())

    def uniform(self, *shape: Any, low: float = 0, high: float = 1) -> tf.Tensor:
        return tf.random.stateless_uniform(shape, self._seed(), low, high)

    def _seed(self) -> tf.Tensor:
        replica = tf.distribute.get_replica_context().replica_id_in_sync_group
        seed = tf.stack([self.throws.value, tf.cast(replica, tf.int64)])
        self.throws.assign(seed[0] + 1)
        return seed
