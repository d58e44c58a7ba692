"""`tf.data` pipelines for the sequence models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.data.batching import numbered_batches
from tfsep.data.sequences.corpus import Paths, read_sequences
from tfsep.sequences.alphabets import NOTHING

Example = tuple[np.ndarray, np.ndarray]

_COPIED = 10
_COPY_TESTS = 256


def sequence_set(
    data: Paths | None,
    like: Any,
    part: str = "train",
    *,
    batch_size: int = 16,
    seed: int = 0,
    first_batch: int = 0,
) -> tf.data.Dataset:
    """Batches of `(inputs, targets)` for `like`, an `Autoregressive` objective.

    Args:
        data: Text files, a `.mat` of piano rolls, or audio. None for the copy task.
        part: "train" gives random excerpts without end. "valid" and "test" give each element of
            that part once. Of data without parts, the last tenth is "valid", the rest is "train",
            and the whole is "test".
        seed: Batch number n depends on nothing but the data, the seed and n.
        first_batch: The n to start from, to resume a run.
    """
    if part not in ("train", "valid", "test"):
        raise TfsepError(f'Unknown part "{part}". Choose train, valid or test.')
    if like.network.kind == "copy":
        return copy_set(like, part, batch_size, seed, first_batch)
    sequences = read_sequences(data or (), like.network, part)
    if part == "train":
        return random_excerpts(sequences, like, batch_size, seed, first_batch)
    return every_excerpt(sequences, like, batch_size)


def random_excerpts(
    sequences: Sequence[Any], like: Any, batch_size: int, seed: int, first_batch: int
) -> tf.data.Dataset:
    lengths = np.array([len(each) for each in sequences])

    def batch(number: int) -> Example:
        rng = np.random.default_rng([seed, number])
        chosen = rng.choice(len(lengths), batch_size, p=lengths / lengths.sum())
        # Starts before 0 make a piece's opening as likely as the rest, and vary the clock's phase.
        starts = rng.integers(-like.steps // 2, np.maximum(lengths[chosen] - like.steps // 2, 1))
        return _stacked(
            [_excerpt(sequences[i], at, like) for i, at in zip(chosen, starts, strict=True)]
        )

    return numbered_batches(tf.data.Dataset.counter(first_batch), batch).prefetch(2)


def every_excerpt(
    sequences: Sequence[Any], like: Any, batch_size: int, limit: int | None = None
) -> tf.data.Dataset:
    """With `limit`, at most that many excerpts, evenly spread."""
    pieces = [(each, start) for each in sequences for start in range(0, len(each), like.steps)]
    pieces = pieces[:: -(-len(pieces) // (limit or len(pieces)))]
    # One shape for all batches, so that XLA compiles once.
    pieces += [(sequences[0][:0], 0)] * (-len(pieces) % batch_size)

    def batch(number: int) -> Example:
        own = pieces[number * batch_size : (number + 1) * batch_size]
        return _stacked([_excerpt(sequence, start, like) for sequence, start in own])

    return numbered_batches(tf.data.Dataset.range(len(pieces) // batch_size), batch).prefetch(2)


def copy_set(like: Any, part: str, batch_size: int, seed: int, first_batch: int) -> tf.data.Dataset:
    """Ten digits from 1 to 8, M zeros and eleven nines. The targets are zeros, then the digits."""
    steps, context = like.steps, like.network.context
    if steps < 2 * _COPIED + 1:
        raise TfsepError(f"The copy task needs objective.steps of {2 * _COPIED + 1} or more.")

    def batch(number: int) -> Example:
        rng = np.random.default_rng([seed, number, *part.encode()])
        inputs, targets = np.zeros((2, batch_size, steps), np.int32)
        inputs[:, :_COPIED] = targets[:, -_COPIED:] = rng.integers(1, 9, (batch_size, _COPIED))
        inputs[:, -_COPIED - 1 :] = 9
        return np.pad(inputs, [(0, 0), (context, 0)], constant_values=NOTHING), targets

    tests = tf.data.Dataset.range(-(-_COPY_TESTS // batch_size))
    return numbered_batches(
        tf.data.Dataset.counter(first_batch) if part == "train" else tests, batch
    )


def _excerpt(sequence: Any, start: int, like: Any) -> Example:
    """The targets from `start` on, and as inputs the elements before each, with their context."""
    first, end = start - like.network.context - 1, start + like.steps
    known = sequence[max(first, 0) : max(end, 0)]
    elements = np.full((end - first, *known.shape[1:]), NOTHING, np.int32)
    elements[max(-first, 0) :][: len(known)] = known
    return elements[:-1], elements[-like.steps :]


def _stacked(examples: list[Example]) -> Example:
    inputs, targets = zip(*examples, strict=True)
    return np.stack(inputs), np.stack(targets)
