"""Sums of cached recordings, from which excerpts are read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from tfsep.corpora import Recording, Track
from tfsep.data.cache import CachedAudio, cached


@dataclass(frozen=True)
class Stem:
    """One source of a song, as a weighted sum of recordings. With none it is silent."""

    terms: tuple[tuple[float, CachedAudio], ...]

    @property
    def samples(self) -> int:
        return max((audio.samples for _, audio in self.terms), default=0)

    @property
    def level(self) -> float:
        """RMS while it sounds, taking added terms as unrelated and subtracted ones as contained."""
        powers = [weight * abs(weight) * audio.level**2 for weight, audio in self.terms]
        return float(np.sqrt(max(sum(powers), 0.1 * max(powers, default=0))))

    @property
    def parts(self) -> tuple["Stem", ...]:
        """The instruments that add up to it, where they can be told apart."""
        if any(weight < 0 for weight, _ in self.terms):
            return (self,)
        return tuple(Stem((term,)) for term in self.terms)

    def read(self, start: int, length: int) -> np.ndarray:
        """`(channels, length)`, with one channel if every term is mono. Before 0 lies silence."""
        lead = min(max(-start, 0), length)
        total = np.zeros((1, length - lead), np.float32)
        for weight, audio in self.terms:
            total = total + np.float32(weight) * audio.read(max(start, 0), length - lead)
        return np.pad(total, [(0, 0), (lead, 0)]) if lead else total


def cached_stem(terms: Iterable[tuple[float, Recording]], sample_rate: int, channels: int) -> Stem:
    return Stem(tuple((sign, cached(part, sample_rate, channels)) for sign, part in terms))


def cached_mixtures(tracks: Sequence[Track], sample_rate: int) -> list[Stem]:
    """The mixture of each track, in mono."""
    return [
        cached_stem(track.terms("mixture") or (), sample_rate, 1) for track in with_progress(tracks)
    ]


def with_progress(tracks: Sequence[Track]) -> Iterable[Track]:
    return tqdm(tracks, "Decoding", unit="track", leave=False, disable=None, delay=1)


def random_start(rng: np.random.Generator, samples: int, length: int, margin: int = 0) -> int:
    """Up to `margin` samples at either end of the excerpt may lie outside the recording."""
    return int(rng.integers(max(samples + 2 * margin - length, 0) + 1)) - margin
