"""Tasks that find the moments at which something happens."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import ClassVar, Self

import mir_eval
import numpy as np
import pydantic

from tfsep.corpora.annotations.timed import read_events
from tfsep.tasks.example import Example
from tfsep.tasks.peaks import PeakPicking, best_picking, f_measure
from tfsep.tasks.spectrogram import HOP, SAMPLE_RATE
from tfsep.tasks.task import Head, Task, all_times, labels_of, paired, suffixed, write_lines

Events = dict[str, np.ndarray]


class EventDetection(Task):
    """A subclass needs a `name` and `classes`.

    Labels and predictions give the seconds `(events,)` of each class. A class that a label leaves
    out is not scored on that track.

    Attributes:
        tolerance: How many seconds a detection may be off.
        peaks: The peak picking of each class, once `calibrated`.

    >>> from pathlib import Path
    >>> class Claps(tfsep.tasks.EventDetection):
    ...     name = "claps"
    ...     classes = ("clap",)
    >>> _ = Path("song.claps.txt").write_text("0.5 clap")
    >>> Claps().read(Path("song.claps.txt"))["clap"].tolist()
    [0.5]
    """

    head: ClassVar[Head] = "gru"
    loss = "binary"
    goal = "f_measure"
    classes: ClassVar[tuple[str, ...]]
    tolerance: ClassVar[float] = 0.05

    peaks: tuple[PeakPicking, ...] = ()

    @pydantic.field_validator("peaks")
    @classmethod
    def _one_per_class(cls, peaks: tuple[PeakPicking, ...]) -> tuple[PeakPicking, ...]:
        if peaks and len(peaks) != len(cls.classes):
            raise ValueError(f"expected one for each of {', '.join(cls.classes)}")
        return peaks

    @property
    def outputs(self) -> int:
        return len(self.classes)

    def read(self, path: Path) -> Events | None:
        """Rows of time and class."""
        return read_events(path, self.classes)

    def targets(self, example: Example, frames: int) -> np.ndarray:
        targets = np.zeros((self._steps(frames), self.outputs), np.float32)
        for name, times in self._counted(example.label).items():
            steps = np.rint(times * SAMPLE_RATE / HOP).astype(int) // self.subsampling
            targets[steps[steps < len(targets)], self.classes.index(name)] = 1
        return targets

    def calibrated(self, activations: Sequence[np.ndarray], examples: Sequence[Example]) -> Self:
        """With the peak picking that gives each class its highest F-measure."""
        pairs = paired(activations, examples)
        tracks = [(self._checked(values), self._counted(each.label)) for values, each in pairs]
        origin, step = self._times(np.array(0)), self.subsampling * HOP / SAMPLE_RATE
        peaks = tuple(
            best_picking(
                [values[:, index] for values, true in tracks if name in true],
                [(true[name] - origin) / step for _, true in tracks if name in true],
                self.tolerance / step,
            )
            for index, name in enumerate(self.classes)
        )
        return self.model_copy(update={"peaks": peaks})

    def decode(self, activation: np.ndarray, audio: np.ndarray) -> Events:
        pickings = self.peaks or (PeakPicking(),) * self.outputs
        curves = zip(self.classes, pickings, self._checked(activation).T, strict=True)
        return {name: self._times(picking.steps(curve)) for name, picking, curve in curves}

    def score(self, predictions: Sequence[Events], examples: Sequence[Example]) -> dict[str, float]:
        """The F-measure of all events together and, if there are several classes, of each."""
        counts = {name: np.zeros(3, int) for name in self.classes}
        for prediction, example in paired(predictions, examples):
            found = self._counted(prediction)
            for name, true in self._counted(example.label).items():
                times = found.get(name, np.empty(0))
                hits = mir_eval.util.match_events(true, times, self.tolerance)
                counts[name] += len(hits), len(times), len(true)
        scores = {"f_measure": f_measure(*np.sum(list(counts.values()), axis=0))}
        if len(counts) > 1:
            scores |= {f"f_measure_{name}": f_measure(*each) for name, each in counts.items()}
        return scores

    def trivial(self, training_examples: Sequence[Example]) -> Callable[[Example], Events]:
        """A regular grid for each class, at the median distance between its training events."""
        labels = labels_of(training_examples)
        periods = {
            name: _median_gap(label[name] for label in labels if name in label)
            for name in self.classes
        }

        def grid(example: Example) -> Events:
            seconds = len(example.audio()) / SAMPLE_RATE
            return {
                name: np.arange(period, seconds, period) if period else np.empty(0)
                for name, period in periods.items()
            }

        return grid

    def write(self, prediction: Events, path: str | os.PathLike[str]) -> list[Path]:
        rows = sorted((time, name) for name, times in prediction.items() for time in times)
        lines = (f"{time:.4f}\t{name}" for time, name in rows)
        return write_lines(suffixed(path, f".{self.name}.txt"), lines)

    def _seconds_in(self, label: Events) -> np.ndarray:
        return all_times(label)

    def _counted(self, events: Events) -> Events:
        """Those of a label's or a prediction's events that are learnt and scored."""
        return {name: np.sort(events[name]) for name in self.classes if name in events}


def _median_gap(tracks: Iterable[np.ndarray]) -> float | None:
    gaps = [gap for times in tracks for gap in np.diff(np.unique(times))]
    return float(np.median(gaps)) if gaps else None
