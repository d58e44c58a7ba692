"""Whether systems that were scored on the same tracks differ by more than chance."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.names import abridged
from tfsep.corpora.track import LENGTH_TOLERANCE_SECONDS
from tfsep.evaluation import significance, tables
from tfsep.evaluation.detection import Detection
from tfsep.evaluation.records import TrackScores
from tfsep.evaluation.scores import Scores

_METRICS = ("sdr", "sir", "sar", "isr", "whole_sdr", "si_sdr", "nsdr")
_TESTS = {"t-test": "t-test", "wilcoxon": "Wilcoxon", "delong": "DeLong"}
_LEVEL = 0.05
# The untouched mixture's score is a fingerprint of the audio. Decoders differ by far less.
_SAME_AUDIO_DB = 0.1

Pairing = Sequence[Sequence[TrackScores]]
"""For each track, every system's scores on it."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The outcome of `compare`. `str()` gives it as tables.

    Both mappings have a key for each source, and "detection" if all systems were scored on that.

    Attributes:
        systems: The names, in the order of the rows and columns below.
        metric: The score by which the sources were compared.
        scores: What was tested, `(systems, tracks)`. For detection it is each track's AU-ROC.
        p_values: By test, a symmetric matrix `(systems, systems)`. The tests are "t-test" and
            "wilcoxon", and for detection also "delong". NaN means too few tracks or frames.
        auroc: Each system's AU-ROC over all frames, which is what DeLong's test compares.
        left_out: The tracks that some system was not scored on.
    """

    systems: tuple[str, ...]
    metric: str
    scores: dict[str, np.ndarray]
    p_values: dict[str, dict[str, np.ndarray]]
    auroc: tuple[float | None, ...]
    left_out: tuple[str, ...]

    def __str__(self) -> str:
        blocks = []
        for subject, tests in self.p_values.items():
            blocks.append(self._averages(subject))
            blocks += [self._matrix(test, p_values) for test, p_values in tests.items()]
        corrected = ", after Holm's correction within its matrix" * (len(self.systems) > 2)
        notes = [f"The p-values are two-sided. * marks p < {_LEVEL}{corrected}."]
        if self.auroc:
            notes.append("DeLong takes frames as independent, so it overstates the evidence.")
        if self.left_out:
            notes.append(
                f"Left out {tables.count(len(self.left_out), 'track')} "
                f"that not every system has: {abridged(self.left_out)}."
            )
        return "\n\n".join([*blocks, "\n".join(notes)])

    def _averages(self, subject: str) -> str:
        scores, is_detection = self.scores[subject], subject == "detection"
        columns: dict[str, Sequence[float | None]] = {
            "Median": [np.median(row) if len(row) else None for row in scores],
            "Mean": [row.mean() if len(row) else None for row in scores],
        }
        if is_detection:
            columns["All frames"] = self.auroc
        rows = [
            [name, *(tables.number(value, 3 if is_detection else 2) for value in values)]
            for name, *values in zip(self.systems, *columns.values(), strict=True)
        ]
        score = "AU-ROC" if is_detection else f"{tables.HEADINGS[self.metric]} in dB"
        title = f"{subject}: {score} over {tables.count(scores.shape[1], 'track')}"
        return f"{title}\n{'-' * len(title)}\n{tables.as_text([['System', *columns], *rows])}"

    def _matrix(self, test: str, p_values: np.ndarray) -> str:
        pairs = p_values[np.triu_indices_from(p_values, 1)]
        threshold = significance.holm_threshold(pairs, _LEVEL)
        rows = [
            [name, *("" if i == j else _p_value(p, threshold) for j, p in enumerate(p_values[i]))]
            for i, name in enumerate(self.systems)
        ]
        return tables.as_text([[_TESTS[test], *(f"{name} " for name in self.systems)], *rows])


def compare(systems: Mapping[str, Scores], metric: str = "sdr") -> Comparison:
    """Test each pair of `systems` on the tracks and sources that all of them were scored on.

    Args:
        systems: Two or more, by name.
        metric: The score of a track: "sdr", "sir", "sar", "isr", "whole_sdr", "si_sdr" or "nsdr".
            A track counts for a source if that score is defined for every system.
    """
    if len(systems) < 2:
        raise TfsepError("A comparison needs the scores of two systems or more.")
    if metric not in _METRICS:
        raise TfsepError(f'Unknown metric "{metric}". Choose from {", ".join(_METRICS)}.')
    names = tuple(systems)
    pairing, left_out = _pair(systems)
    sources = [
        source for source in pairing[0][0].sources if all(source in t.sources for t in pairing[0])
    ]
    for tracks in pairing:
        _check_same_audio(names, tracks, sources)
    _check_measured(systems, sources, metric)

    scores = {
        source: _defined([[t.sources[source].by_metric()[metric] for t in row] for row in pairing])
        for source in sources
    }
    p_values = {source: _track_tests(values) for source, values in scores.items()}
    frames: list[Detection] = []
    if detections := _detections(names, pairing):
        frames = [Detection.joined(list(own)) for own in zip(*detections, strict=True)]
        scores["detection"] = _defined([[each.auroc for each in row] for row in detections])
        p_values["detection"] = _track_tests(scores["detection"])
        p_values["detection"]["delong"] = _each_pair(significance.delong, frames)
    if not scores:
        raise TfsepError(f"{', '.join(names)}: there is no source that all were scored on.")
    if all(np.isnan(matrix).any() for tests in p_values.values() for matrix in tests.values()):
        raise TfsepError("The tests need two tracks or more on which every system has a score.")
    auroc = tuple(each.auroc for each in frames)
    return Comparison(names, metric, scores, p_values, auroc, left_out)


def _pair(systems: Mapping[str, Scores]) -> tuple[Pairing, tuple[str, ...]]:
    """Match the tracks by name. Also returns the names that some system lacks."""
    by_name = []
    for system, scores in systems.items():
        [(commonest, uses)] = Counter(track.name for track in scores.tracks).most_common(1)
        if uses > 1:
            raise TfsepError(f"{system}: {uses} tracks are named {commonest}, so cannot be paired.")
        by_name.append({track.name: track for track in scores.tracks})
    uses_of = Counter(name for tracks in by_name for name in tracks)
    shared = [name for name, uses in uses_of.items() if uses == len(systems)]
    if not shared:
        examples = "; ".join(f"{name} has {each.tracks[0].name}" for name, each in systems.items())
        raise TfsepError(f"No track was scored for every system ({examples}).")
    left_out = tuple(name for name, uses in uses_of.items() if uses < len(systems))
    return [[tracks[name] for tracks in by_name] for name in shared], left_out


def _check_same_audio(
    names: Sequence[str], tracks: Sequence[TrackScores], sources: Sequence[str]
) -> None:
    first = tracks[0]
    for name, other in zip(names[1:], tracks[1:], strict=True):
        floors = [[t.sources[source].mixture_si_sdr for source in sources] for t in (first, other)]
        ours, theirs = np.array(floors, float)
        if first.equal_energy != other.equal_energy:
            cause = "only one was mixed at equal energy"
        elif abs(first.seconds - other.seconds) > LENGTH_TOLERANCE_SECONDS:
            cause = f"it lasts {first.seconds:.1f} s and {other.seconds:.1f} s"
        elif not np.allclose(ours, theirs, rtol=0, atol=_SAME_AUDIO_DB, equal_nan=True):
            cause = "the untouched mixture scores differently"
        else:
            continue
        raise TfsepError(
            f"{first.name}: {names[0]} and {name} were not scored on the same audio: {cause}."
        )


def _check_measured(systems: Mapping[str, Scores], sources: Sequence[str], metric: str) -> None:
    for name, scores in systems.items():
        values = [
            t.sources[source].by_metric()[metric] for t in scores.tracks for source in sources
        ]
        if values and all(value is None for value in values):
            flag = {"nsdr": "--nsdr", **dict.fromkeys(("sir", "sar", "isr"), "--bss-eval")}
            hint = f" Evaluate with {flag[metric]}." if metric in flag else ""
            raise TfsepError(f"{name}: no track has a score for {tables.HEADINGS[metric]}.{hint}")


def _detections(names: Sequence[str], pairing: Pairing) -> list[list[Detection]]:
    """Every system's detection, for each track on which all have one."""
    rows = []
    for tracks in pairing:
        row = [track.detection for track in tracks if track.detection]
        if len(row) < len(tracks):
            continue
        for name, other in zip(names, row, strict=True):
            if not np.array_equal(row[0].sung, other.sung):
                raise TfsepError(
                    f"{tracks[0].name}: {names[0]} and {name} were scored on different labels."
                )
        rows.append(row)
    return rows


def _defined(by_track: Sequence[Sequence[float | None]]) -> np.ndarray:
    """`(systems, tracks)`, of the tracks on which no system's score is `None`."""
    scores = np.array(by_track, float)
    return scores[~np.isnan(scores).any(axis=1)].T


def _track_tests(scores: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "t-test": _each_pair(significance.paired_t_test, list(scores)),
        "wilcoxon": _each_pair(significance.wilcoxon, list(scores)),
    }


def _each_pair(test: Callable[[Any, Any], float], samples: Sequence[Any]) -> np.ndarray:
    matrix = np.ones((len(samples), len(samples)))
    for i, j in itertools.combinations(range(len(samples)), 2):
        matrix[i, j] = matrix[j, i] = test(samples[i], samples[j])
    return matrix


def _p_value(p: float, threshold: float) -> str:
    if math.isnan(p):
        return "- "
    digits = f"{p:.3f}" if p >= 0.001 else f"{p:.0e}" if p >= 1e-99 else "<1e-99"
    return digits + ("*" if p < threshold else " ")
