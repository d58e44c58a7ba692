"""Scores as JSON: our own versioned file, and SiSEC's file per track."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tfsep.errors import TfsepError
from tfsep.evaluation.records import SourceScores, Summary, TrackScores
from tfsep.files import write_json
from tfsep.text import read_text

FORMAT = "tfsep-scores"
VERSION = 1


def save(path: Path, tracks: Sequence[TrackScores], summary: Mapping[str, Summary]) -> None:
    content = {
        "format": FORMAT,
        "version": VERSION,
        # For other programs. `load` works it out afresh from the tracks.
        "summary": {source: asdict(scores) for source, scores in summary.items()},
        "tracks": [asdict(track) for track in tracks],
    }
    write_json(path, content)


def load(path: Path) -> tuple[TrackScores, ...]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise TfsepError(
            f"{path}, line {error.lineno}: the file is cut short or is not JSON ({error.msg})."
        ) from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise TfsepError(f"{path}: not a file of scores. Make one with tfsep evaluate --json.")
    version = content.get("version")
    if isinstance(version, int) and version > VERSION:
        raise TfsepError(
            f"{path}: the scores are in format version {version}, "
            f"but this tfsep reads up to {VERSION}. Upgrade tfsep."
        )
    try:
        return _tracks(content)
    except KeyError as error:
        raise TfsepError(f"{path}: the scores are damaged: {error} is missing.") from error
    except (AttributeError, TypeError, ValueError) as error:
        raise TfsepError(f"{path}: the scores are damaged: {error}.") from error


def _tracks(content: dict[str, Any]) -> tuple[TrackScores, ...]:
    if content["version"] != VERSION:
        raise ValueError(f"{content['version']!r} is not a version")
    tracks = tuple(
        TrackScores(
            name=str(track["name"]),
            seconds=float(track["seconds"]),
            sources={name: _source(scores) for name, scores in track["sources"].items()},
        )
        for track in content["tracks"]
    )
    if len({frozenset(track.sources) for track in tracks}) != 1 or not tracks[0].sources:
        raise ValueError("expected one or more tracks, all with the same sources")
    return tracks


def _source(content: dict[str, Any]) -> SourceScores:
    windows = {name: list(map(_score, values)) for name, values in content["windows"].items()}
    if any(len(values) != len(windows["sdr"]) for values in windows.values()):
        raise ValueError("the metrics differ in their number of windows")
    return SourceScores(
        windows,
        whole_sdr=_score(content["whole_sdr"]),
        si_sdr=_score(content["si_sdr"]),
        mixture_si_sdr=_score(content["mixture_si_sdr"]),
        silent_windows=int(content["silent_windows"]),
        silent_rms=_score(content["silent_rms"]),
    )


def _score(value: object) -> float | None:
    if value is None:
        return None
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r:.40} is not a score")
    return float(value)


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
