"""Scores as a CSV table."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from tfsep.evaluation.records import TRACK_METRICS, TrackScores
from tfsep.text.writing import write_csv

_COLUMNS = (
    *("track", "source", "seconds", *TRACK_METRICS, "silent_windows", "silent_rms", "auroc"),
    *("apart", "level", "estimate_level", "dropped_windows", "muted_windows"),
    *("offset_samples", "offset_ms"),
)


def save_csv(path: Path, tracks: Sequence[TrackScores]) -> None:
    rows = (row for track in tracks for row in _rows(track))
    write_csv(path, _COLUMNS, ([row.get(column) for column in _COLUMNS] for row in rows))


def _rows(track: TrackScores) -> Iterator[dict[str, object]]:
    shared = {"track": track.name, "seconds": track.seconds}
    for source, scores in track.sources.items():
        yield {**shared, "source": source, **vars(scores), **scores.by_metric(), **scores.derived()}
    if track.detection:
        yield {**shared, "source": "detection", "auroc": track.detection.auroc}
