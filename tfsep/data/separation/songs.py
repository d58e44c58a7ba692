"""Tracks whose stems are in the cache, and fair random draws among them."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np
from tqdm import tqdm

from tfsep.corpora import Recording, Track
from tfsep.corpora.track import LENGTH_TOLERANCE_SECONDS
from tfsep.data.cache import Clip, cached

logger = logging.getLogger(__name__)


class Format(Protocol):
    """The audio that a pipeline delivers. Every separator is a `Format`."""

    sample_rate: int
    channels: int
    sources: tuple[str, ...]


@dataclass
class Mono:
    """The `Format` of models that hear one channel and separate nothing."""

    sample_rate: int
    channels: int = 1
    sources: tuple[str, ...] = ()


@dataclass(frozen=True)
class Stem:
    """One source of a song, as a weighted sum of clips. With no clips it is silent."""

    terms: tuple[tuple[float, Clip], ...]

    @property
    def samples(self) -> int:
        return max((clip.samples for _, clip in self.terms), default=0)

    @property
    def level(self) -> float:
        """RMS while it sounds, taking added clips as unrelated and subtracted ones as contained."""
        powers = [weight * abs(weight) * clip.level**2 for weight, clip in self.terms]
        return float(np.sqrt(max(sum(powers), 0.1 * max(powers, default=0))))

    @property
    def parts(self) -> tuple["Stem", ...]:
        """The instruments that add up to it, where they can be told apart."""
        if any(weight < 0 for weight, _ in self.terms):
            return (self,)
        return tuple(Stem((term,)) for term in self.terms)

    def read(self, start: int, length: int) -> np.ndarray:
        """`(channels, length)`, with one channel if every clip is mono. Before 0 lies silence."""
        lead = min(max(-start, 0), length)
        total = np.zeros((1, length - lead), np.float32)
        for weight, clip in self.terms:
            total = total + np.float32(weight) * clip.read(max(start, 0), length - lead)
        return np.pad(total, [(0, 0), (lead, 0)]) if lead else total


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
    for track in _with_progress(tracks):
        stems = {name: _stem(track.terms(name) or (), like) for name in sources or like.sources}
        songs.append(Song(track.artist, stems))
        lengths = [clip.samples for stem in stems.values() for _, clip in stem.terms]
        if (missing := np.ptp(lengths or [0]) / like.sample_rate) > LENGTH_TOLERANCE_SECONDS:
            logger.warning(
                "%s: a stem is %.1f s short and is padded with silence.", track.name, missing
            )
    return songs


def cache_solos(tracks: Sequence[Track], source: str, like: Format) -> list[Song]:
    """Cache loose recordings of one `source`, or that source alone of tracks with stems."""
    songs = []
    for track in _with_progress(tracks):
        terms = [(1.0, track.mixture)] if track.mixture and not track.stems else track.terms(source)
        songs.append(Song(track.artist, {source: _stem(terms or (), like)}))
    return songs


def _stem(terms: Iterable[tuple[float, Recording]], like: Format) -> Stem:
    return Stem(
        tuple((sign, cached(part, like.sample_rate, like.channels)) for sign, part in terms)
    )


def _with_progress(tracks: Sequence[Track]) -> Iterable[Track]:
    return tqdm(tracks, "Decoding", unit="track", leave=False, disable=None, delay=1)


def random_start(rng: np.random.Generator, samples: int, length: int, margin: int = 0) -> int:
    """Up to `margin` samples at either end of the excerpt may lie outside the recording."""
    return int(rng.integers(max(samples + 2 * margin - length, 0) + 1)) - margin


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
