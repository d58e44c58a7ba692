"""Tasks that say, for every step, which classes are present."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.core.settings import Chance
from tfsep.corpora.activity import is_active, merge, runs
from tfsep.corpora.annotations.timed import read_intervals
from tfsep.evaluation import auroc
from tfsep.tasks.example import Example
from tfsep.tasks.spectrogram import HOP, SAMPLE_RATE, frames_in
from tfsep.tasks.task import Head, Task, all_times, labels_of, paired, suffixed, write_lines

# From the middle outwards, so that a tie goes to the most moderate.
_THRESHOLDS = sorted((step / 20 for step in range(1, 20)), key=lambda value: abs(value - 0.5))
_TRACKS_FOR_PRIOR = 50


class FrameLabelling(Task):
    """A subclass needs a `name` and `classes`.

    A label gives the `(intervals, 2)` in seconds of each class. A prediction is the probabilities
    `(steps, classes)`.

    Attributes:
        threshold: The probability above which a class counts as present.

    >>> from pathlib import Path
    >>> class Solos(tfsep.tasks.FrameLabelling):
    ...     name = "solos"
    ...     classes = ("guitar", "sax")
    >>> _ = Path("song.solos.txt").write_text("10 25.5 sax")
    >>> Solos().read(Path("song.solos.txt"))["sax"].tolist()
    [[10.0, 25.5]]
    """

    head: ClassVar[Head] = "gru"
    loss = "binary"
    goal = "auroc"
    classes: ClassVar[tuple[str, ...]]

    threshold: Chance = 0.5

    @property
    def outputs(self) -> int:
        return len(self.classes)

    def read(self, path: Path) -> dict[str, np.ndarray] | None:
        """Rows of start, end and class."""
        return read_intervals(path, self.classes)

    def targets(self, example: Example, frames: int) -> np.ndarray:
        times = self._times(np.arange(self._steps(frames)))
        intervals = (merge(map(tuple, example.label.get(name, ()))) for name in self.classes)
        return np.stack([is_active(each, times) for each in intervals], axis=1).astype(np.float32)

    def calibrated(self, activations: Sequence[np.ndarray], examples: Sequence[Example]) -> Self:
        """With the threshold that is most accurate."""
        truth, guesses = self._pooled(activations, examples)
        best = max(_THRESHOLDS, key=lambda threshold: np.mean((guesses > threshold) == truth))
        return self.model_copy(update={"threshold": best})

    def decode(self, activation: np.ndarray, audio: np.ndarray) -> np.ndarray:
        return self._checked(activation)

    def score(
        self, predictions: Sequence[np.ndarray], examples: Sequence[Example]
    ) -> dict[str, float]:
        """AU-ROC over the steps of all tracks together, and accuracy at the threshold."""
        truth, guesses = self._pooled(predictions, examples)
        return {
            "auroc": mean_auroc(truth, guesses, self.name),
            "accuracy": float(np.mean((guesses > self.threshold) == truth)),
        }

    def trivial(self, training_examples: Sequence[Example]) -> Callable[[Example], np.ndarray]:
        """Each class is present throughout if it mostly is in training, and else absent."""
        # A track's length takes decoding, so a spread of tracks stands for all.
        stride = -(-len(labels_of(training_examples)) // _TRACKS_FOR_PRIOR)
        targets = [self.targets(each, _frames(each)) for each in training_examples[::stride]]
        usual = np.concatenate(targets).mean(axis=0).round()
        return lambda example: np.tile(usual, (self._steps(_frames(example)), 1))

    def write(self, prediction: np.ndarray, path: str | os.PathLike[str]) -> list[Path]:
        rows = sorted(
            (start, end, name)
            for name, present in zip(self.classes, (prediction > self.threshold).T, strict=True)
            for start, end in self._intervals(present)
        )
        lines = (f"{start:.4f}\t{end:.4f}\t{name}" for start, end, name in rows)
        return write_lines(suffixed(path, f".{self.name}.txt"), lines)

    def _seconds_in(self, label: dict[str, np.ndarray]) -> np.ndarray:
        return all_times(label)

    def _intervals(self, flags: np.ndarray) -> np.ndarray:
        """`(steps,)` → the `(intervals, 2)` in seconds that the true steps cover."""
        return np.maximum(runs(flags, self.subsampling) - 0.5, 0) * HOP / SAMPLE_RATE

    def _pooled(
        self, activations: Sequence[np.ndarray], examples: Sequence[Example]
    ) -> tuple[np.ndarray, np.ndarray]:
        pairs = paired([self._checked(each) for each in activations], examples)
        truth = [self.targets(each, len(guess) * self.subsampling) for guess, each in pairs]
        return np.concatenate(truth), np.concatenate([guess for guess, _ in pairs])


def mean_auroc(truth: np.ndarray, guesses: np.ndarray, task: str) -> float:
    """Over the columns of `(items, classes)` in which the class is both present and absent."""
    columns = zip(truth.T, guesses.T, strict=True)
    areas = [auroc(labels, scores) for labels, scores in columns if np.ptp(labels)]
    if not areas:
        raise TfsepError(
            f"Cannot score {task} by AU-ROC: the labels of these examples never differ. "
            "Use more examples."
        )
    return float(np.mean(areas))


def _frames(example: Example) -> int:
    return frames_in(len(example.audio()))
