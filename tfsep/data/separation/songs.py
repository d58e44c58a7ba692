"""Tracks whose stems are in the cache, and fair random draws among them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from tfsep.corpora import Track
from tfsep.corpora.recording import Terms
from tfsep.corpora.selection import require_cover
from tfsep.data.separation.checks import Findings, check_song
from tfsep.data.stems import Stem, cached_stem, with_progress


class Format(Protocol):
    """The audio that a pipeline delivers. Every separator is a `Format`."""

    sample_rate: int
    channels: int
    sources: tuple[str, ...]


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
    """Cache and check the sources of tracks that can give them all. By default those of `like`."""
    sources = sources or like.sources
    if len(sources) > 1:
        require_cover(tracks, sources)
    songs, findings = [], Findings()
    for track in with_progress(tracks):
        stems = {source: _stem(track.terms(source, sources), like) for source in sources}
        check_song(track, sources, like.sample_rate, like.channels, findings)
        songs.append(Song(track.artist, stems))
    findings.sum_up()
    return songs


def cache_solos(
    tracks: Sequence[Track], source: str, like: Format, stem: str | None = None
) -> list[Song]:
    """Cache as `source` loose recordings, or one `stem` of tracks that have stems.

    By default that stem is the source itself.
    """
    stem, songs = stem or source, []
    for track in with_progress(tracks):
        sources = like.sources if stem == source else ()
        terms = track.terms(stem if track.stems else "mixture", sources)
        songs.append(Song(track.artist, {source: _stem(terms, like)}))
    return songs


def _stem(terms: Terms | None, like: Format) -> Stem:
    return cached_stem(terms or (), like.sample_rate, like.channels)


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
