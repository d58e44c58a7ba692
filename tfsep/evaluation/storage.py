"""Scores as a versioned JSON file.

Version 2 adds `OPTIONAL_METRICS`, `equal_energy` and `detection`, and allows tracks without
sources. Version 3 adds the levels, muted windows, offsets, the mixture's fingerprint and
`from_museval`. An earlier version is read as a file in which none of those was measured.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from tfsep.core.documents import DocumentFormat
from tfsep.core.errors import TfsepError
from tfsep.evaluation.detection import Detection
from tfsep.evaluation.fingerprint import PARTS, Fingerprint
from tfsep.evaluation.records import OPTIONAL_METRICS, SourceScores, TrackScores
from tfsep.evaluation.summary import Summary

FORMAT = DocumentFormat("tfsep-scores", 3)

_LIKELIHOOD = np.dtype("<f4")


def save(path: Path, tracks: Sequence[TrackScores], summary: Mapping[str, Summary]) -> None:
    content = {
        # For other programs. `load` works it out afresh from the tracks.
        "summary": {source: asdict(scores) for source, scores in summary.items()},
        "tracks": list(map(_stored, tracks)),
    }
    FORMAT.write(path, content)


def _stored(track: TrackScores) -> dict[str, Any]:
    sources = {name: asdict(scores) | scores.derived() for name, scores in track.sources.items()}
    return asdict(track) | {"sources": sources, "detection": _packed(track.detection)}


def load(text: str, path: Path) -> tuple[TrackScores, ...]:
    content = FORMAT.parse(text, path)
    try:
        tracks = tuple(map(_track, content["tracks"]))
        is_scored = any(track.sources or track.detection for track in tracks)
        if len({frozenset(track.sources) for track in tracks}) != 1 or not is_scored:
            raise ValueError("expected one or more tracks, all with the same sources")
    except KeyError as error:
        raise TfsepError(f"{path}: the scores are damaged: {error} is missing.") from error
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise TfsepError(f"{path}: the scores are damaged: {error}.") from error
    return tracks


def _track(content: dict[str, Any]) -> TrackScores:
    if not 0 < (seconds := float(content["seconds"])) < math.inf:
        raise ValueError(f"{seconds} is not a length")
    return TrackScores(
        name=str(content["name"]),
        seconds=seconds,
        sources={name: _source(scores) for name, scores in content["sources"].items()},
        equal_energy=bool(content.get("equal_energy")),
        detection=_unpacked(content.get("detection")),
        mixture=_fingerprint(content.get("mixture")),
        from_museval=bool(content.get("from_museval")),
    )


def _fingerprint(content: dict[str, Any] | None) -> Fingerprint | None:
    if content is None:
        return None
    if len(levels := tuple(map(float, content["levels"]))) != PARTS:
        raise ValueError(f"a mixture has {len(levels)} levels, not {PARTS}")
    return Fingerprint(int(content["checksum"]), levels)


def _source(content: dict[str, Any]) -> SourceScores:
    windows = {name: list(map(_score, values)) for name, values in content["windows"].items()}
    if {len(values) for values in windows.values()} != {len(windows["sdr"])}:
        raise ValueError("the metrics differ in their number of windows")
    return SourceScores(
        windows,
        whole_sdr=_score(content["whole_sdr"]),
        si_sdr=_score(content["si_sdr"]),
        mixture_si_sdr=_score(content["mixture_si_sdr"]),
        silent_windows=int(content["silent_windows"]),
        silent_rms=_score(content["silent_rms"]),
        **{metric: _score(content.get(metric)) for metric in OPTIONAL_METRICS},
        level=_score(content.get("level")),
        estimate_level=_score(content.get("estimate_level")),
        muted_windows=_whole(content.get("muted_windows")),
        offset_samples=_whole(content.get("offset_samples")),
        offset_ms=_score(content.get("offset_ms")),
    )


def _whole(value: Any) -> int | None:
    return None if value is None else int(value)


def _score(value: object) -> float | None:
    if value is None:
        return None
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r:.40} is not a score")
    return float(value)


def _packed(detection: Detection | None) -> dict[str, Any] | None:
    """A number per line would take several times the room, and rounding would change the ranks."""
    if detection is None:
        return None
    return {
        "auroc": detection.auroc,
        "sung": base64.b64encode(np.packbits(detection.sung).tobytes()).decode(),
        "likelihoods": base64.b64encode(
            detection.likelihoods.astype(_LIKELIHOOD).tobytes()
        ).decode(),
    }


def _unpacked(content: dict[str, Any] | None) -> Detection | None:
    if content is None:
        return None
    bits, floats = (
        base64.b64decode(content[key], validate=True) for key in ("sung", "likelihoods")
    )
    likelihoods = np.frombuffer(floats, _LIKELIHOOD)
    if not floats or len(bits) != math.ceil(len(likelihoods) / 8):
        raise ValueError("expected one likelihood for each labelled frame")
    if not np.isfinite(likelihoods).all():
        raise ValueError("a likelihood is NaN or infinite")
    sung = np.unpackbits(np.frombuffer(bits, np.uint8), count=len(likelihoods))
    return Detection(sung.astype(bool), likelihoods)
