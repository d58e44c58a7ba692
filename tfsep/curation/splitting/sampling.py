"""Draw segments from songs, clear of their intros and outros."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from tfsep.core.errors import TfsepError
from tfsep.corpora.names import abridged
from tfsep.corpora.selection import lot
from tfsep.corpora.track import Recording, Track

logger = logging.getLogger(__name__)

# A 25th of a second is a whole number of samples at every usual rate, so stems stay aligned.
_STEPS_PER_SECOND = 25
# Bare streams of frames, whose length FFmpeg may only guess from the size of the file.
_GUESSED_LENGTH_SUFFIXES = {".aac", ".ac3", ".dts", ".eac3", ".mp2", ".mp3"}


@dataclass(frozen=True)
class Sampling:
    """Up to `count` segments of `seconds` per song, at least `margin` seconds from either end."""

    count: int = 1
    seconds: float = 11.88
    margin: float = 20

    def __post_init__(self) -> None:
        if self.count < 1:
            raise TfsepError(f"A song must give at least 1 segment, not {self.count}.")
        if not 0.01 <= self.seconds < 1e7:
            raise TfsepError(f"A segment cannot last {self.seconds:g} s.")
        if not 0 <= self.margin < 1e7:
            raise TfsepError(f"The margin cannot be {self.margin:g} s.")

    def starts(self, duration: float, rng: np.random.Generator) -> list[float]:
        """Of segments that do not overlap, uniformly at random: as many as fit, up to `count`."""
        first, length = _steps_up(self.margin), _steps_up(self.seconds)
        room = -_steps_up(self.margin - duration) - first
        count = min(self.count, room // length)
        if count < 1:
            return []
        gaps = np.sort(rng.integers(room - count * length, size=count, endpoint=True))
        return ((first + gaps + length * np.arange(count)) / _STEPS_PER_SECOND).tolist()


def sample_segments(
    tracks: Sequence[Track], sampling: Sampling, seed: int
) -> dict[Track, list[Track]]:
    """The segments of each track that has room for one. The others are left out, aloud."""
    segments, short = {}, []
    for track in tqdm(tracks, "Measuring", unit="track", leave=False, disable=None, delay=1):
        try:
            duration = max(map(_duration, track.recordings))
        except TfsepError as error:
            logger.warning("Left out %s: %s", track.name, error)
            continue
        rng = np.random.default_rng(list(lot(track.name, seed)))
        if starts := sampling.starts(duration, rng):
            segments[track] = [track.cut(start, start + sampling.seconds) for start in starts]
        else:
            short.append(track.name)
    needed = f"the {sampling.seconds + 2 * sampling.margin:g} s that a segment and its margins take"
    if not segments:
        raise TfsepError(f"No track lasts {needed}. Lower --margin or --segment-seconds.")
    if short:
        logger.warning(
            "Left out %d of %d tracks, which are shorter than %s: %s.",
            *(len(short), len(tracks), needed, abridged(short)),
        )
    return segments


def _steps_up(seconds: float) -> int:
    return math.ceil(round(seconds * _STEPS_PER_SECOND, 6))


def _duration(recording: Recording) -> float:
    with recording.open() as reader:
        is_guess = recording.path.suffix.lower() in _GUESSED_LENGTH_SUFFIXES
        if is_guess or recording.segment or not reader.expected_samples:
            return sum(map(len, recording.blocks(reader))) / reader.sample_rate
        return reader.expected_samples / reader.sample_rate
