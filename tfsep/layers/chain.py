"""Layers in a row."""

from typing import Any

import keras
import tensorflow as tf


class Chain(keras.layers.Layer):
    """Unlike `keras.Sequential`, it does not fix the first input's size."""

    def __init__(self, *steps: keras.layers.Layer, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.steps = list(steps)

    def build(self, input_shape: Any) -> None:
        """Each step builds itself on its first input."""

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        for step in self.steps:
            x = step(x, training=training)
        return x
