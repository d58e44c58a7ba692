"""Tracks whose stems are in the cache, and fair random draws among them."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from tfsep.corpora import Track
from tfsep.corpora.track import LENGTH_TOLERANCE_SECONDS
from tfsep.data.stems import Stem, cached_stem, random_start, with_progress  # noqa: F401

logger = logging.getLogger(__name__)


class Format(Protocol):
    """The audio that a pipeline delivers. Every separator is a `Format`."""

    sample_rate: int
    channels: int
    sources: tuple[str, ...]


@dataclass
class Mono:
    sample_rate: int
    channels: int = 1
    sources: tuple[str, ...] = ()


@dataclass(frozen=True)
class Song:
    """`activity` holds the sung intervals in seconds, for a song that has labels."""

    artist: str
    stems: Mapping[str, Stem]
    activity: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def samples(self) -> int:
        return max(stem.samples for stem in self.stems.values())


def cache_tracks(tracks: Sequence[Track], like: Format, sources: Sequence[str] = ()) -> list[Song]:
    """Cache the sources of tracks that can give them all. By default those of `like`."""
    songs = []
    for track in with_progress(tracks):
        stems = {
            name: cached_stem(track.terms(name) or (), like.sample_rate, like.channels)
            for name in sources or like.sources
        }
        songs.append(Song(track.artist, stems))
        lengths = [audio.samples for stem in stems.values() for _, audio in stem.terms]
        if (missing := np.ptp(lengths or [0]) / like.sample_rate) > LENGTH_TOLERANCE_SECONDS:
            logger.warning(
                "%s: a stem is %.1f s short and is padded with silence.", track.name, missing
            )
    return songs


def cache_solos(tracks: Sequence[Track], source: str, like: Format) -> list[Song]:
    """Cache loose recordings of one `source`, or that source alone of tracks with stems."""
    songs = []
    for track in with_progress(tracks):
        terms = [(1.0, track.mixture)] if track.mixture and not track.stems else track.terms(source)
        songs.append(
            Song(track.artist, {source: cached_stem(terms or (), like.sample_rate, like.channels)})
        )
    return songs


Item = TypeVar("Item", Song, Stem)


class Pool(Generic[Item]):
    """Draws songs or stems, given as `(artist, item)`.

    An artist's share grows with the cube root of their total duration: variety teaches more than
    length, and one prolific singer should not drown out thirty bands.
    """

    def __init__(self, entries: Sequence[tuple[str, Item]]) -> None:
        totals: dict[str, int] = defaultdict(int)
        for artist, item in entries:
            totals[artist] += item.samples
        self._items: list[Item] = [item for _, item in entries]
        self._bounds = np.cumsum(
            [item.samples / max(totals[artist], 1) ** (2 / 3) for artist, item in entries]
        )

    def __len__(self) -> int:
        return len(self._items)

    def draw(self, rng: np.random.Generator) -> Item:
        return self._items[np.searchsorted(self._bounds, rng.random() * self._bounds[-1])]
