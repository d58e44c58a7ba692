"""`tf.data` pipelines of `(mixture, {source: waveform})` batches, ready for `model.fit`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import tensorflow as tf

from tfsep import corpora
from tfsep.data.augmentation import Augmentation, Mixer
from tfsep.data.songs import Format, cache_solos, cache_tracks
from tfsep.errors import TfsepError

# A path, a `musdb.DB`, a `Track`, or a list of those.
Corpus = Any


def training_set(
    data: Corpus,
    like: Format,
    *,
    solos: Mapping[str, Corpus] | None = None,
    seconds: float = 3.0,
    batch_size: int = 4,
    augmentation: Augmentation | None = None,
    seed: int = 0,
    first_batch: int = 0,
) -> tf.data.Dataset:
    """An endless stream of random excerpts, each `(batch_size, samples, channels)`.

    Args:
        data: Tracks with stems: a folder, a `musdb.DB`, or a list of them. Of a corpus that is
            divided into parts, only the training part is used.
        like: The objective or separator to train. It sets the rate, channels and sources.
        solos: Folders of unaccompanied recordings to remix, by source.
        augmentation: `Augmentation()` by default; `Augmentation.none()` for plain excerpts.
        seed: Batch number n depends on nothing but the data, the seed and n.
        first_batch: The n to start from, to resume a run.
    """
    like = getattr(like, "separator", like)
    length = _samples(seconds, like)
    if unknown := set(solos or {}) - set(like.sources):
        raise TfsepError(
            f"Solo recordings of {', '.join(sorted(unknown))} are of no use to a model of "
            f"{', '.join(like.sources)}."
        )
    songs = cache_tracks(corpora.usable(tracks_in(data, "train"), like.sources), like)
    lone = [
        song
        for source, corpus in (solos or {}).items()
        for song in cache_solos(tracks_in(corpus, "train"), source, like)
    ]
    mixer = Mixer(songs, lone, like, length, augmentation or Augmentation())

    def batch(number: int) -> np.ndarray:
        rng = np.random.default_rng([seed, number])
        return np.stack([mixer.draw(rng) for _ in range(batch_size)], axis=1)

    return _batches(tf.data.Dataset.counter(first_batch), batch, like, batch_size, length)


def validation_set(
    data: Corpus, like: Format, *, seconds: float = 6.0, batch_size: int = 4
) -> tf.data.Dataset:
    """Every track once, unaugmented, cut into pieces of `seconds` and padded with silence.

    Of a corpus that is divided into parts, only the validation part is used.
    """
    like = getattr(like, "separator", like)
    length = _samples(seconds, like)
    songs = cache_tracks(corpora.usable(tracks_in(data, "valid"), like.sources), like)
    pieces = [(song, start) for song in songs for start in range(0, song.samples, length)]

    def batch(number: int) -> np.ndarray:
        # One shape for all batches, the last too, so that XLA compiles once.
        stems = np.zeros((len(like.sources), batch_size, like.channels, length), np.float32)
        for row, (song, start) in enumerate(pieces[number * batch_size :][:batch_size]):
            for index, source in enumerate(like.sources):
                stems[index, row] = song.stems[source].read(start, length)
        return stems

    numbers = tf.data.Dataset.range(-(-len(pieces) // batch_size))
    return _batches(numbers, batch, like, batch_size, length)


def tracks_in(data: Corpus, split: str) -> list[corpora.Track]:
    """The tracks of `data`: its `split` part where it has parts, and otherwise all."""
    if isinstance(data, corpora.Track):
        return [data]
    if isinstance(data, list | tuple):
        return [track for corpus in data for track in tracks_in(corpus, split)]
    return corpora.open_corpus(data, split) or corpora.open_corpus(data, "test")


def _samples(seconds: float, like: Format) -> int:
    samples = round(seconds * like.sample_rate)
    if samples < 2:
        raise TfsepError(f"An excerpt of {seconds} seconds is too short.")
    return samples


def _batches(
    numbers: tf.data.Dataset,
    make: Callable[[int], np.ndarray],
    like: Format,
    batch_size: int,
    length: int,
) -> tf.data.Dataset:
    """`make` gives a batch's stems, `(sources, batch_size, channels, length)`."""

    def load(number: tf.Tensor) -> tuple[tf.Tensor, dict[str, tf.Tensor]]:
        stems = tf.numpy_function(lambda n: make(int(n)), [number], tf.float32)
        stems.set_shape((len(like.sources), batch_size, like.channels, length))
        parts = [tf.transpose(stem, (0, 2, 1)) for stem in tf.unstack(stems)]
        return tf.add_n(parts), dict(zip(like.sources, parts, strict=True))

    return numbers.map(load, num_parallel_calls=tf.data.AUTOTUNE).prefetch(2)
