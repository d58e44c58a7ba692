"""One training step's worth of every kind of data that an objective needs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from tfsep.core.batch_spec import BatchSpec
from tfsep.core.contract import ACTIVITY
from tfsep.core.errors import TfsepError
from tfsep.corpora import Track
from tfsep.corpora.activity import activity_of_vocals
from tfsep.data.separation import labels
from tfsep.data.separation.augmentation import Augmentation
from tfsep.data.separation.mixer import Mixer
from tfsep.data.separation.solos import cache_by_source
from tfsep.data.separation.songs import Format, Pool, Song, cache_solos, cache_tracks
from tfsep.data.stems import random_start

Draw = Callable[[np.random.Generator], Any]


class Streams:
    """Draws each kind independently of the others. Only paired songs are augmented here."""

    def __init__(
        self,
        needs: BatchSpec,
        like: Format,
        augmentation: Augmentation,
        paired: Sequence[Track],
        mixtures: Sequence[Track],
        solos: Mapping[str, Sequence[Track]],
        labelled: Sequence[Track],
    ) -> None:
        self._needs, self._like = needs, like
        self._draws: dict[str, tuple[int, Draw]] = {}
        self._solo_draws: dict[str, tuple[int, Draw]] = {}
        borrowed = paired if needs.borrows else []

        annotated = []
        if needs.labelled or needs.replace_silent:
            _require(labelled, "songs with voice labels", "--labelled DIR")
            annotated = labels.with_labels(labelled, cache_solos(labelled, "mixture", like), like)
        if needs.labelled:
            self._draws["labelled"] = needs.labelled, self._labelled(annotated)
        if needs.paired:
            _require(paired, "songs with their stems", "--data PATH")
            self._draws["paired"] = needs.paired, self._paired(paired, augmentation, annotated)
        if needs.mixtures:
            _require([*mixtures, *borrowed], "unpaired mixtures", "--mixtures DIR")
            songs = cache_solos([*mixtures, *borrowed], "mixture", like)
            self._draws["mixtures"] = needs.mixtures, self._loose(songs, "mixture")
        for source, count in needs.solos.items():
            songs = cache_by_source(solos, source, like) + cache_solos(borrowed, source, like)
            _require(songs, f"recordings of {source} alone", f"--solo {source}=DIR")
            self._solo_draws[source] = count, self._loose(songs, source)

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, Any]:
        def stacked(count: int, draw: Draw) -> Any:
            examples = [draw(rng) for _ in range(size * count)]
            return tf.nest.map_structure(
                lambda *arrays: np.reshape(arrays, (size, count, *arrays[0].shape)), *examples
            )

        batch = {kind: stacked(*plan) for kind, plan in self._draws.items()}
        solos = {source: stacked(*plan) for source, plan in self._solo_draws.items()}
        return batch | ({"solos": solos} if solos else {})

    def _loose(self, songs: Sequence[Song], source: str) -> Draw:
        if not any(song.stems[source].level for song in songs):
            raise TfsepError(f"The recordings of {source} are all silent.")
        pool = Pool([(song.artist, song) for song in songs])

        def draw(rng: np.random.Generator) -> np.ndarray:
            song = pool.draw(rng)
            return self._read(song, source, random_start(rng, song.samples, self._needs.samples))

        return draw

    def _labelled(self, songs: Sequence[Song]) -> Draw:
        pool, length = Pool([(song.artist, song) for song in songs]), self._needs.samples

        def draw(rng: np.random.Generator) -> dict[str, np.ndarray]:
            song = pool.draw(rng)
            start = random_start(rng, song.samples, length)
            return {
                "mixture": self._read(song, "mixture", start),
                ACTIVITY: labels.read_labels(song, start, length, self._like.sample_rate),
            }

        return draw

    def _paired(
        self, tracks: Sequence[Track], augmentation: Augmentation, annotated: Sequence[Song]
    ) -> Draw:
        like, length = self._like, self._needs.samples
        mixer = Mixer(cache_tracks(tracks, like), [], like, length, augmentation)
        passages = [
            (song, first, last)
            for song in (annotated if self._needs.replace_silent else ())
            for first, last in labels.instrumental_passages(song, length, like.sample_rate)
        ]
        if self._needs.replace_silent and not passages:
            seconds = length / like.sample_rate
            raise TfsepError(f"No labelled song has {seconds:.1f} s without a voice to swap in.")
        room = np.array([last - first + 1 for _, first, last in passages])
        chance = len(tracks) / (len(tracks) + len(annotated))

        def draw(rng: np.random.Generator) -> dict[str, np.ndarray]:
            stems = dict(zip(like.sources, mixer.draw(rng).transpose(0, 2, 1), strict=True))
            is_silent = passages and not activity_of_vocals(stems["vocals"], like.sample_rate).size
            if is_silent and rng.random() < chance:
                song, first, last = passages[rng.choice(len(room), p=room / room.sum())]
                stems["vocals"] = np.zeros_like(stems["vocals"])
                start = int(rng.integers(first, last + 1))
                stems["accompaniment"] = self._read(song, "mixture", start)
            return stems

        return draw

    def _read(self, song: Song, source: str, start: int) -> np.ndarray:
        excerpt = song.stems[source].read(start, self._needs.samples).T
        return np.broadcast_to(excerpt, (len(excerpt), self._like.channels))


def _require(tracks: Sequence[Track | Song], what: str, flag: str) -> None:
    if not tracks:
        raise TfsepError(f"This objective needs {what}. Give them with {flag}.")
