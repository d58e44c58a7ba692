"""The level of a track, the level of its vocals, and how much of the time they sound."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from tfsep.core.errors import TfsepError
from tfsep.corpora import activity
from tfsep.corpora.track import Track, TrackAudio, energy

logger = logging.getLogger(__name__)

# One step of 16-bit audio is at −90 dBFS, so this allows for dither.
_SILENCE_DB = -80
_NEAR_FULL_SCALE = 0.99
# Lossy coding lifts a few peaks of any loud master over full scale.
_CLIPPED_SHARE = 1e-4


class Measure(NamedTuple):
    attribute: str
    heading: str


MEASURES = (
    Measure("loudness_dbfs", "Loudness (dBFS RMS)"),
    Measure("vocal_ratio_db", "Vocals to mixture (dB)"),
    Measure("vocal_percent", "Time with vocals (%)"),
)


@dataclass(frozen=True)
class Reading:
    """A track's measures, each `None` where the track cannot give it.

    Attributes:
        fault: "unreadable", "silent" or "clipped". Only a clipped track is measured.
    """

    track: Track
    seconds: float | None = None
    loudness_dbfs: float | None = None
    vocal_ratio_db: float | None = None
    vocal_percent: float | None = None
    fault: str | None = None


def values(readings: Sequence[Reading], measure: Measure) -> list[float]:
    return [value for each in readings if (value := getattr(each, measure.attribute)) is not None]


def read_tracks(tracks: Sequence[Track]) -> list[Reading]:
    """Measure one track at a time, and warn of the faulty ones."""
    return list(map(_read, tqdm(tracks, "Measuring", unit="track", leave=False, disable=None)))


def _read(track: Track) -> Reading:
    has_vocals = track.terms("vocals") is not None
    try:
        song = track.load({*track.stems, *(["vocals"] if has_vocals else [])})
    except TfsepError as error:
        logger.warning("%s is unreadable: %s", track.name, error)
        return Reading(track, fault="unreadable")
    seconds, loudness = len(song.mixture) / song.sample_rate, _decibels(song.mixture)
    if loudness < _SILENCE_DB:
        logger.warning("%s is silent.", track.name)
        return Reading(track, seconds, fault="silent")

    vocals = _decibels(song.stems["vocals"]) if has_vocals else -math.inf
    if "vocals" in track.stems and vocals < _SILENCE_DB:
        logger.warning("%s: its vocals are silent.", track.name)
    if clipped := _clipped_files(track, song):
        logger.warning("%s is clipped: %s.", track.name, ", ".join(clipped))
    sung = _sung_intervals(track, song)
    return Reading(
        track,
        seconds,
        loudness,
        vocal_ratio_db=vocals - loudness if vocals >= _SILENCE_DB else None,
        vocal_percent=None
        if sung is None
        else 100 * np.diff(sung.clip(0, seconds)).sum() / seconds,
        fault="clipped" if clipped else None,
    )


def _decibels(samples: np.ndarray) -> float:
    power = energy(samples) / samples.size
    return 10 * math.log10(power) if power else -math.inf


def _sung_intervals(track: Track, song: TrackAudio) -> np.ndarray | None:
    """As training sees them: from a label file, or else from the vocal stem."""
    try:
        if (labelled := activity.labelled_activity(track)) is not None:
            return labelled
    except TfsepError as error:
        logger.warning("%s: its labels are not used: %s", track.name, error)
    if "vocals" not in song.stems:
        return None
    return activity.activity_of_vocals(song.stems["vocals"], song.sample_rate)


def _clipped_files(track: Track, song: TrackAudio) -> list[str]:
    """Only what was recorded can be clipped. A sum of stems may exceed full scale unharmed."""
    recorded = {stem: song.stems[stem] for stem in track.stems}
    if track.mixture:
        recorded["mixture"] = song.mixture
    shares = {stem: _clipped_share(samples) for stem, samples in recorded.items()}
    return [
        f"{share:.2%} of the {stem}" for stem, share in shares.items() if share >= _CLIPPED_SHARE
    ]


def _clipped_share(samples: np.ndarray) -> float:
    """Of samples amid three that are flat at full scale, or over it as lossy coding leaves them."""
    before, middle, after = samples[:-2], samples[1:-1], samples[2:]
    places = np.nonzero(np.abs(middle) >= _NEAR_FULL_SCALE)
    runs = np.stack([before[places], middle[places], after[places]])
    is_clipped = (runs == runs[0]).all(axis=0) | (runs > 1).all(axis=0) | (runs < -1).all(axis=0)
    return float(is_clipped.sum() / samples.size)
