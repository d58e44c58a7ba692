"""What regularisers and `add_loss` add to a loss.

A layer's `losses` will not do. Keras empties them at each call, and most methods call a network
several times for one loss, or call its layers without calling it.
"""

import functools
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import keras
import tensorflow as tf

_Result = TypeVar("_Result")

# Each replica is traced in a thread of its own, and they take turns at the same layers.
_thread = threading.local()
_recorders: Counter[int] = Counter()


def with_penalty(
    compute: Callable[[], _Result],
    layers: Iterable[keras.layers.Layer],
    variables: Sequence[keras.Variable],
) -> tuple[_Result, tf.Tensor | float]:
    """`compute()`, and the sum of what `layers` add meanwhile and of `variables`' regularisers."""
    with _recording(list(layers)) as terms:
        result = compute()
    terms += [v.regularizer(tf.convert_to_tensor(v)) for v in variables if v.regularizer]
    return result, total(terms)


def total(terms: Iterable[Any]) -> tf.Tensor | float:
    """As in Keras, a term that is no scalar is summed."""
    return sum((tf.reduce_sum(tf.cast(term, tf.float32)) for term in terms), 0.0)


@contextmanager
def _recording(layers: list[keras.layers.Layer]) -> Iterator[list[Any]]:
    terms: list[Any] = []
    outer = getattr(_thread, "records", ())
    _thread.records = (*outer, ({id(layer) for layer in layers}, terms))
    for layer in layers:
        _recorders[id(layer)] += 1
        vars(layer)["add_loss"] = functools.partial(_add_loss, layer)
    try:
        yield terms
    finally:
        _thread.records = outer
        for layer in layers:
            _recorders[id(layer)] -= 1
            if not _recorders[id(layer)]:
                del _recorders[id(layer)], vars(layer)["add_loss"]


def _add_loss(layer: keras.layers.Layer, loss: Any) -> None:
    type(layer).add_loss(layer, loss)
    for recorded, terms in getattr(_thread, "records", ()):
        if id(layer) in recorded:
            terms += tf.nest.flatten(loss)
