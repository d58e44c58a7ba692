"""Confirm, by fingerprint and by duration, the pairs that names suggest."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.recording import Recording
from tfsep.corpora.segments import Segment
from tfsep.curation.mining.collection import Entry
from tfsep.curation.mining.fingerprints import FingerprintIndex, Landmarks, fingerprint
from tfsep.curation.mining.verdicts import Outcome, Verdict

MIN_SIMILARITY = 0.005
# A collection may hold thousands of songs called "Track 01".
_STRANGERS_REPORTED = 10


@dataclass(frozen=True)
class Limits:
    """The song's duration and the pair's difference in seconds, and its leakage in dB."""

    duration: float = 300
    difference: float = 2
    leakage: float = -12

    def __post_init__(self) -> None:
        if not (0 < self.duration < math.inf and 0 <= self.difference < math.inf):
            raise TfsepError("The longest duration and difference must be positive and finite.")
        if not self.leakage <= 0:
            raise TfsepError(f"Leakage is in dB and at most 0, not {self.leakage:g}. Try -12.")


class Pair(NamedTuple):
    song: Entry
    instrumental: Entry
    verdict: Verdict


class _Fault(NamedTuple):
    outcome: Outcome
    reason: str


def match(songs: Sequence[Entry], instrumentals: Sequence[Entry], limits: Limits) -> Iterator[Pair]:
    """Each instrumental with its songs, the most similar first. Every file is decoded once."""
    seconds: dict[Entry, float] = {}
    faults: dict[Entry, _Fault] = {}

    def fingerprints(entries: Sequence[Entry], longest: float) -> Iterator[tuple[Entry, Landmarks]]:
        for entry in entries:
            if isinstance(heard := _listen(entry, longest), _Fault):
                faults[entry] = heard
            else:
                samples, sample_rate = heard
                seconds[entry] = len(samples) / sample_rate
                yield entry, fingerprint(samples, sample_rate)

    # Instrumentals are the fewer, so they are kept in memory while the songs pass by.
    indexed = dict(fingerprints(instrumentals, limits.duration + limits.difference))
    similarities: dict[Entry, dict[Entry, float]] = {each: {} for each in instrumentals}
    if indexed:
        index = FingerprintIndex(list(indexed.values()))
        for song, own in fingerprints(songs, limits.duration):
            for instrumental, similarity in zip(indexed, index.similarities(own), strict=True):
                similarities[instrumental][song] = round(float(similarity), 3)

    for instrumental, found in similarities.items():
        alike = sum(similarity >= MIN_SIMILARITY for similarity in found.values())
        # A song that could not be heard may have been the one, so it ranks above the strangers.
        ranked = sorted(songs, key=lambda song: -found.get(song, MIN_SIMILARITY))
        for song in ranked[: alike + _STRANGERS_REPORTED]:
            verdict = Verdict(str(song.name), str(instrumental.name), similarity=found.get(song))
            fault = faults.get(song) or faults.get(instrumental)
            fault = fault or _mismatch(found[song], seconds[song] - seconds[instrumental], limits)
            yield Pair(song, instrumental, verdict.rejected(*fault) if fault else verdict)


def _listen(entry: Entry, longest: float) -> tuple[np.ndarray, int] | _Fault:
    try:
        # Headers can be wrong about the length, but a two-hour set need not be heard out.
        samples, sample_rate = Recording(entry.path, segment=Segment(0, longest + 1)).read()
    except TfsepError as error:
        return _Fault(Outcome.UNREADABLE, str(error))
    if len(samples) > longest * sample_rate:
        return _Fault(Outcome.TOO_LONG, f"{entry.name.name} lasts more than {longest:g} s")
    if not samples.any():
        return _Fault(Outcome.SILENT, f"{entry.name.name} is silent")
    return samples, sample_rate


def _mismatch(similarity: float, longer_by: float, limits: Limits) -> _Fault | None:
    if similarity < MIN_SIMILARITY:
        reason = f"they share {similarity:.1%} of a fingerprint, and {MIN_SIMILARITY:.1%} is needed"
        return _Fault(Outcome.OTHER_RECORDING, reason)
    if (difference := round(abs(longer_by), 6)) > limits.difference:
        reason = f"their durations differ by {difference:.2f} s, more than {limits.difference:g} s"
        return _Fault(Outcome.OTHER_DURATION, reason)
    return None
