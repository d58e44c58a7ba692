"""Predominant melody: one of 360 pitches, or none, in every frame."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import mir_eval
import numpy as np

from tfsep.corpora.annotations import LabelFiles, read_melody
from tfsep.tasks.example import Example
from tfsep.tasks.task import Task, labels_of, one_hot, paired, suffixed, write_lines

_C1 = 32.7
_BINS_PER_OCTAVE = 60
_PITCHES = 6 * _BINS_PER_OCTAVE
# The frequency of each class. The last one is "unvoiced".
_HERTZ = np.append(_C1 * 2 ** (np.arange(_PITCHES) / _BINS_PER_OCTAVE), 0)


class Melody(Task):
    """Labels and predictions are `(frames, 2)`: seconds, and hertz or 0 where unvoiced."""

    name = "melody"
    head = "gru"
    loss = "categorical"
    seconds = 5.0
    goal = "overall_accuracy"
    label_files = LabelFiles(("melody", "melody2", "pitch", "f0"), suffixes=(".pv",))

    @property
    def outputs(self) -> int:
        return len(_HERTZ)

    def read(self, path: Path) -> np.ndarray | None:
        return read_melody(path)

    def targets(self, example: Example, frames: int) -> np.ndarray:
        times, hertz = example.label.T
        wanted = self._times(np.arange(self._steps(frames)))
        nearest = np.searchsorted((times[:-1] + times[1:]) / 2, wanted)
        # Before and after the labels, and in any gap between them, there is no melody.
        reach = np.median(np.diff(times)) if len(times) > 1 else 0
        is_labelled = np.abs(times[nearest] - wanted) <= reach
        return one_hot(_classes(hertz[nearest] * is_labelled), self.outputs)

    def decode(self, activation: np.ndarray, audio: np.ndarray) -> np.ndarray:
        classes = self._checked(activation).argmax(axis=1)
        return np.stack([self._times(np.arange(len(classes))), _HERTZ[classes]], axis=1)

    def score(
        self, predictions: Sequence[np.ndarray], examples: Sequence[Example]
    ) -> dict[str, float]:
        """mir_eval's melody metrics, on the label's time grid, averaged over tracks."""
        pairs = paired(predictions, examples)
        with warnings.catch_warnings():
            # A prediction may well be unvoiced throughout.
            warnings.filterwarnings("ignore", ".* has no voiced frames")
            tracks = [mir_eval.melody.evaluate(*each.label.T, *guess.T) for guess, each in pairs]
        return {
            metric.lower().replace(" ", "_"): float(np.mean([track[metric] for track in tracks]))
            for metric in tracks[0]
        }

    def trivial(self, training_examples: Sequence[Example]) -> Callable[[Example], np.ndarray]:
        """The commonest class throughout, which is usually "unvoiced"."""
        hertz = np.concatenate([label[:, 1] for label in labels_of(training_examples)])
        commonest = _HERTZ[np.bincount(_classes(hertz)).argmax()]
        return lambda example: np.array([(0, commonest), (example.label[-1, 0] + 1, commonest)])

    def write(self, prediction: np.ndarray, path: str | os.PathLike[str]) -> list[Path]:
        lines = (f"{time:.6f},{hertz:.2f}" for time, hertz in prediction)
        return write_lines(suffixed(path, ".melody.csv"), lines)

    def _seconds_in(self, label: np.ndarray) -> np.ndarray:
        return label[:, 0]


def _classes(hertz: np.ndarray) -> np.ndarray:
    """A pitch beyond the six octaves takes the outermost class."""
    bins = np.rint(_BINS_PER_OCTAVE * np.log2(np.maximum(hertz, _C1) / _C1)).astype(int)
    return np.where(hertz > 0, np.minimum(bins, _PITCHES - 1), _PITCHES)
