"""museval's JSON file per track, in which SiSEC 2018 published its scores."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tfsep.core.decoding import read_text
from tfsep.core.errors import TfsepError
from tfsep.core.files import write_json
from tfsep.corpora.stem_names import stem_name
from tfsep.evaluation.metrics import LIMIT_DB
from tfsep.evaluation.records import WINDOWED_METRICS, SourceScores, TrackScores

_LONGEST_SECONDS = 1_000_000


def save(folder: Path, tracks: Sequence[TrackScores]) -> None:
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


def files_in(folder: Path) -> list[Path]:
    """The JSON files at any depth, but no hidden ones, such as those that macOS leaves."""
    found = (path.relative_to(folder) for path in sorted(folder.rglob("*.[jJ][sS][oO][nN]")))
    return [folder / path for path in found if not any(part[0] == "." for part in path.parts)]


def is_museval(text: str) -> bool:
    try:
        content = json.loads(text)
    except ValueError:
        return False
    return isinstance(content, dict) and "targets" in content and "format" not in content


def load(files: Sequence[Path], root: Path) -> tuple[TrackScores, ...]:
    """Each track is named by its file's path under `root`. A target that it lacks has no scores."""
    if not files:
        raise TfsepError(f"{root}: found no scores. Expected files such as test/<track>.json.")
    tracks = [_track(path, path.relative_to(root).with_suffix("").as_posix()) for path in files]
    sources = dict.fromkeys(source for track in tracks for source in track.sources)
    return tuple(_with_all(sources, track) for track in tracks)


def _track(path: Path, name: str) -> TrackScores:
    text = read_text(path)
    try:
        # Python reads the NaN that museval writes, although it is no JSON.
        content = json.loads(text)
    except ValueError as error:
        raise TfsepError(f"{path}: truncated or not JSON ({error}).") from error
    if not isinstance(content, dict) or "targets" not in content:
        raise TfsepError(
            f"{path}: not museval's scores of a track, which are all that a folder may hold. "
            "Give a file from tfsep evaluate --json by its own name."
        )
    try:
        targets = {
            stem_name(each["name"]): _by_second(each["frames"]) for each in content["targets"]
        }
        if len(targets) < len(content["targets"]):
            raise ValueError("a target is listed twice")
    except KeyError as error:
        raise TfsepError(f"{path}: the scores are damaged: {error} is missing.") from error
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise TfsepError(f"{path}: cannot use these scores: {error}.") from error
    seconds = 1 + max((second for frames in targets.values() for second in frames), default=0)
    sources = {source: _source(frames, seconds) for source, frames in targets.items()}
    return TrackScores(name, float(seconds), sources, from_museval=True)


def _by_second(frames: Iterable[dict[str, Any]]) -> dict[int, dict[str, float | None]]:
    scores: dict[int, dict[str, float | None]] = {}
    for frame in frames:
        time, duration = float(frame["time"]), float(frame["duration"])
        if duration != 1 or time % 1 or not 0 <= time < _LONGEST_SECONDS or time in scores:
            raise ValueError(
                f"a window of {duration:g} s starts at {time:g} s, but scores compare only if "
                "museval's win and hop were both 1 s"
            )
        scores[int(time)] = {name.lower(): _score(each) for name, each in frame["metrics"].items()}
    return scores


def _score(value: Any) -> float | None:
    if value is None or math.isnan(score := float(value)):
        return None
    return -LIMIT_DB if score == -math.inf else min(score, LIMIT_DB)


def _source(frames: dict[int, dict[str, float | None]], seconds: int) -> SourceScores:
    windows = {
        metric: [frames.get(second, {}).get(metric) for second in range(seconds)]
        for metric in WINDOWED_METRICS
    }
    return SourceScores(windows, None, None, None, silent_windows=0, silent_rms=None)


def _with_all(sources: Iterable[str], track: TrackScores) -> TrackScores:
    unscored = _source({}, round(track.seconds))
    return replace(track, sources={name: track.sources.get(name, unscored) for name in sources})
