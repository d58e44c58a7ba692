"""Compile a step with XLA on a CPU, unless it holds an FFT, which can hang there."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import keras
import tensorflow as tf

from tfsep.layers import fourier

logger = logging.getLogger(__name__)


def is_on_cpu(model: keras.Model) -> bool:
    """Whether `model` asks for XLA, and `run` is to provide it in place of Keras."""
    is_alone = model._distribute_strategy is None
    return bool(model.jit_compile) and is_alone and not tf.config.get_visible_devices("GPU")


@contextmanager
def hidden_from_keras(model: keras.Model) -> Iterator[None]:
    """Keras would compile a step as soon as it is traced, with no chance to look at it."""
    asked = model.jit_compile
    model._jit_compile = asked and not is_on_cpu(model)
    try:
        yield
    finally:
        model._jit_compile = asked


def run(model: keras.Model, step: Callable[[Any], Any], data: Any) -> Any:
    """`step(data)`, inside a function that Keras made under `hidden_from_keras`."""
    if not (tf.inside_function() and is_on_cpu(model)):
        return step(data)
    compiled = tf.function(step, jit_compile=True, autograph=False).get_concrete_function(data)
    if not fourier.has_fft(compiled.graph):
        return compiled(data)
    logger.warning("Running without XLA, which can hang on a CPU in this model's own FFT.")
    return step(data)
