"""Scores for other programs: a CSV table, and SiSEC's JSON file per track."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tfsep.core.errors import TfsepError
from tfsep.core.files import write_json
from tfsep.evaluation.records import TRACK_METRICS, SourceScores, TrackScores
from tfsep.text.writing import write_csv

_COLUMNS = ("track", "source", "seconds", *TRACK_METRICS, "silent_windows", "silent_rms", "auroc")


def save_csv(path: Path, tracks: Sequence[TrackScores]) -> None:
    rows = (row for track in tracks for row in _rows(track))
    write_csv(path, _COLUMNS, ([row.get(column) for column in _COLUMNS] for row in rows))


def _rows(track: TrackScores) -> Iterator[dict[str, object]]:
    shared = {"track": track.name, "seconds": track.seconds}
    for source, scores in track.sources.items():
        yield {**shared, "source": source, **vars(scores), **scores.by_metric()}
    if track.detection:
        yield {**shared, "source": "detection", "auroc": track.detection.auroc}


def save_sisec(folder: Path, tracks: Sequence[TrackScores]) -> None:
    for track in tracks:
        if not all("sir" in scores.windows for scores in track.sources.values()):
            raise TfsepError("SiSEC files need SIR, SAR and ISR. Evaluate with bss_eval=True.")
        if Path(track.name).is_absolute() or ".." in Path(track.name).parts:
            raise TfsepError(f"{track.name}: a track's name must be a path inside its corpus.")
    for track in tracks:
        targets = [
            {"name": source, "frames": _frames(scores)} for source, scores in track.sources.items()
        ]
        write_json(folder / f"{track.name}.json", {"targets": targets})


def _frames(scores: SourceScores) -> list[dict[str, Any]]:
    # museval writes NaN for a dropped window. That is not JSON, and its schema forbids null,
    # so such a window is left out: each frame carries its time, and the medians are the same.
    frames = []
    for second, values in enumerate(zip(*scores.windows.values(), strict=True)):
        metrics = {
            metric.upper(): round(value, 5)
            for metric, value in zip(scores.windows, values, strict=True)
            if value is not None
        }
        if metrics:
            frames.append({"time": float(second), "duration": 1.0, "metrics": metrics})
    return frames
