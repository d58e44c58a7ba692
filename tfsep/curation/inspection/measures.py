"""The level of a track, the level of its vocals, and how much of the time they sound."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from tfsep.core.errors import TfsepError
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, activity, overlap
from tfsep.corpora.recording import Recording, energy
from tfsep.corpora.stem_names import family
from tfsep.corpora.track import Track, TrackAudio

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
        fault: "unreadable" or "silent", which leave it unmeasured; "overlapping", if its stems
            hold each other; or "clipped".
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
    sources = _finest_sources(track)
    suspects = list(overlap.suspects(track, sources))
    # Only what was recorded can be clipped. A sum of stems may exceed full scale unharmed.
    clipping: dict[Recording, float] = {}
    sums = {name: terms for signals in suspects for name, terms in signals.items()}
    sums |= {
        name: track.terms(name, sources) or () for name in {"mixture", *{"vocals"} & {*sources}}
    }
    try:
        signals, sample_rate = track.mix_down(
            sums, lambda recording, samples: clipping.update({recording: _clipped_share(samples)})
        )
    except TfsepError as error:
        logger.warning("%s is unreadable: %s", track.name, error)
        return Reading(track, fault="unreadable")
    song = TrackAudio(signals["mixture"], signals, sample_rate)
    seconds, loudness = len(song.mixture) / song.sample_rate, _level_dbfs(song.mixture)
    if loudness < _SILENCE_DB:
        logger.warning("%s is silent.", track.name)
        return Reading(track, seconds, fault="silent")

    vocals = _level_dbfs(song.stems["vocals"]) if "vocals" in sources else -math.inf
    if (
        any(family(stem) == "vocals" for stem in track.stems)
        and "vocals" in sources
        and vocals < _SILENCE_DB
    ):
        logger.warning("%s: its vocals are silent.", track.name)
    held = _overlap(suspects, song)
    if held:
        overlap.warn(track, held)
    if clipped := [
        f"{clipping[each]:.2%} of the {stem}"
        for stem, each in (*track.stems.items(), ("mixture", track.mixture))
        if each and clipping[each] >= _CLIPPED_SHARE
    ]:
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
        fault="overlapping" if held else "clipped" if clipped else None,
    )


def _finest_sources(track: Track) -> Sequence[str]:
    """The four stems, else two, else the track's own and what they leave of its mixture."""
    try:
        for sources in (FOUR_STEMS, TWO_STEMS):
            if all(track.terms(source, sources) is not None for source in sources):
                return sources
    except TfsepError as error:
        logger.warning("%s", error)
    own = [stem for stem in track.stems if stem != "accompaniment"]
    return list(dict.fromkeys((*own, "other"))) if own else []


def _overlap(suspects: Sequence[Iterable[str]], song: TrackAudio) -> str | None:
    for names in suspects:
        spectra = {name: overlap.spectra_of(song.stems[name], song.sample_rate) for name in names}
        if found := overlap.describe(spectra):
            return found
    return None


def _level_dbfs(samples: np.ndarray) -> float:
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


def _clipped_share(samples: np.ndarray) -> float:
    """Of samples amid three that are flat at full scale, or over it as lossy coding leaves them."""
    before, middle, after = samples[:-2], samples[1:-1], samples[2:]
    places = np.nonzero(np.abs(middle) >= _NEAR_FULL_SCALE)
    runs = np.stack([before[places], middle[places], after[places]])
    is_clipped = (runs == runs[0]).all(axis=0) | (runs > 1).all(axis=0) | (runs < -1).all(axis=0)
    return float(is_clipped.sum() / samples.size)
