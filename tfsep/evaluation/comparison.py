"""Whether systems that were scored on the same tracks differ by more than chance."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.names import abridged
from tfsep.evaluation import significance, tables
from tfsep.evaluation.comparison_notes import counted, remarks
from tfsep.evaluation.detection import Detection
from tfsep.evaluation.pairing import Rows, pair
from tfsep.evaluation.scores import Scores

_METRICS = ("sdr", "sir", "sar", "isr", "whole_sdr", "si_sdr", "nsdr")
_TESTS = {"t-test": "t-test", "wilcoxon": "Wilcoxon", "delong": "DeLong"}
_LEVEL = 0.05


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
        notes: What else was left out, what could not be checked, and what may mislead.

    >>> from tfsep.evaluation import compare, evaluate, oracle
    >>> tracks = tfsep.corpora.open_corpus(tfsep.synthetic.write_songs("two", 2, seconds=1))
    >>> low, high = (evaluate(tracks, oracle(kind), ["vocals"]) for kind in ("mixture", "ratio"))
    >>> compare({"low": low, "high": high}).p_values["vocals"]["t-test"].shape
    (2, 2)
    """

    systems: tuple[str, ...]
    metric: str
    scores: dict[str, np.ndarray]
    p_values: dict[str, dict[str, np.ndarray]]
    auroc: tuple[float | None, ...]
    left_out: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        blocks = []
        for subject, tests in self.p_values.items():
            blocks.append(self._averages(subject))
            blocks += [self._matrix(test, p_values) for test, p_values in tests.items()]
        corrected = ", after Holm's correction within its matrix" * (len(self.systems) > 2)
        lines = [f"The p-values are two-sided. * marks p < {_LEVEL}{corrected}."]
        if self.auroc:
            lines.append("DeLong takes frames as independent, so it overstates the evidence.")
        if self.left_out:
            lines.append(
                f"Left out {tables.count(len(self.left_out), 'track')} "
                f"that not every system has: {abridged(self.left_out)}."
            )
        return "\n\n".join([*blocks, "\n".join([*lines, *self.notes])])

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
            A track counts for a source if that score is defined for every system, and the source
            is neither absent from it nor alone in it.
    """
    if len(systems) < 2:
        raise TfsepError("A comparison needs the scores of two systems or more.")
    if metric not in _METRICS:
        raise TfsepError(f'Unknown metric "{metric}". Choose from {", ".join(_METRICS)}.')
    names = tuple(systems)
    pairing = pair(systems)
    rows, sources = pairing.rows, pairing.sources
    _check_measured(systems, sources, metric)

    def by_track(source: str) -> list[list[float | None]]:
        return [[t.sources[source].by_metric()[metric] for t in r] for r in counted(rows, source)]

    scores = {source: _defined(by_track(source), names) for source in sources}
    p_values = {source: _track_tests(values) for source, values in scores.items()}
    frames: list[Detection] = []
    if detections := _detections(names, rows):
        frames = [Detection.joined(list(own)) for own in zip(*detections, strict=True)]
        scores["detection"] = _defined([[each.auroc for each in row] for row in detections], names)
        p_values["detection"] = _track_tests(scores["detection"])
        p_values["detection"]["delong"] = _each_pair(significance.delong, frames)
    if not scores:
        problem = f"{', '.join(names)}: there is no source that all were scored on."
        raise TfsepError(" ".join([problem, *pairing.notes]))
    if all(np.isnan(matrix).any() for tests in p_values.values() for matrix in tests.values()):
        raise TfsepError(
            "The tests need two tracks or more on which every system has a score, "
            "of a source that is neither absent nor alone."
        )
    auroc = tuple(each.auroc for each in frames)
    notes = (*pairing.notes, *remarks(names, rows, sources, metric))
    return Comparison(names, metric, scores, p_values, auroc, pairing.left_out, notes)


def _check_measured(systems: Mapping[str, Scores], sources: Sequence[str], metric: str) -> None:
    for name, scores in systems.items():
        values = [
            t.sources[source].by_metric()[metric] for t in scores.tracks for source in sources
        ]
        if values and all(value is None for value in values):
            flag = {"nsdr": "--nsdr", **dict.fromkeys(("sir", "sar", "isr"), "--bss-eval")}
            hint = f" Evaluate with {flag[metric]}." if metric in flag else ""
            if scores.tracks[0].from_museval:
                hint = " museval's files hold only SDR, SIR, SAR and ISR."
            raise TfsepError(f"{name}: no track has a score for {tables.HEADINGS[metric]}.{hint}")


def _detections(names: Sequence[str], rows: Rows) -> list[list[Detection]]:
    """Every system's detection, for each track on which all have one."""
    detections = []
    for tracks in rows:
        row = [track.detection for track in tracks if track.detection]
        if len(row) < len(tracks):
            continue
        for name, other in zip(names, row, strict=True):
            if not np.array_equal(row[0].sung, other.sung):
                raise TfsepError(
                    f"{tracks[0].name}: {names[0]} and {name} were scored on different labels."
                )
        detections.append(row)
    return detections


def _defined(by_track: Sequence[Sequence[float | None]], systems: Sequence[str]) -> np.ndarray:
    """`(systems, tracks)`, of the tracks on which no system's score is `None`."""
    scores = np.array(by_track, float).reshape(-1, len(systems))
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
