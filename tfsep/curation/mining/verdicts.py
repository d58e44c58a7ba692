"""What became of each pair, and the report of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from enum import StrEnum
from pathlib import Path

from tfsep.text.writing import write_csv


class Outcome(StrEnum):
    ACCEPTED = "accepted"
    NO_SONG = "no song"
    UNREADABLE = "unreadable"
    SILENT = "silent"
    TOO_LONG = "too long"
    OTHER_RECORDING = "other recording"
    OTHER_DURATION = "other duration"
    DUPLICATE = "duplicate"
    NO_VOCALS = "no vocals"
    LEAKY = "leaky"
    NOT_WRITTEN = "not written"


@dataclass(frozen=True)
class Verdict:
    """A row of the report. Its figures are `None` if the pair was rejected before they were known.

    Attributes:
        similarity: The share of the instrumental's landmarks that the song has.
        offset_samples: How much later the music comes in the song, at `sample_rate`.
        gain_db: What the instrumental was amplified by, on the whole.
        leakage_db: The estimated share of accompaniment in the vocals.
        drift_ppm: By how many millionths the instrumental ran faster than the song.
    """

    song: str | None
    instrumental: str
    outcome: str = Outcome.ACCEPTED
    reason: str | None = None
    triplet: str | None = None
    similarity: float | None = None
    sample_rate: int | None = None
    offset_samples: int | None = None
    gain_db: float | None = None
    leakage_db: float | None = None
    drift_ppm: float | None = None

    def rejected(self, outcome: Outcome, reason: str) -> "Verdict":
        return replace(self, outcome=outcome, reason=reason, triplet=None)


def write_report(path: Path, verdicts: Sequence[Verdict]) -> None:
    write_csv(path, [field.name for field in fields(Verdict)], map(astuple, verdicts))


def describe(verdict: Verdict) -> str:
    if verdict.outcome == Outcome.ACCEPTED:
        return f"accepted: {verdict.triplet}: leakage {verdict.leakage_db:.1f} dB"
    pair = " + ".join(filter(None, [verdict.song, verdict.instrumental]))
    return f"{verdict.outcome}: {pair}: {verdict.reason}"


def tally(verdicts: Sequence[Verdict]) -> str:
    counts = Counter(verdict.outcome for verdict in verdicts)
    accepted = counts.pop(Outcome.ACCEPTED, 0)
    reasons = ", ".join(f"{outcome}: {count}" for outcome, count in counts.most_common())
    return f"{accepted} accepted, {counts.total()} rejected" + (f" ({reasons})" if counts else "")
