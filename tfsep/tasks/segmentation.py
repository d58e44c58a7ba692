"""Segmentation: the boundaries between sections, at one step a second."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from tfsep.corpora.annotations import LabelFiles, read_boundaries
from tfsep.tasks.events import EventDetection, Events
from tfsep.tasks.example import Example
from tfsep.tasks.spectrogram import SAMPLE_RATE
from tfsep.tasks.task import suffixed, write_lines

# A boundary this near an end marks the silence around a piece, and is too easy to count.
_MARGIN_SECONDS = 2.0
_SALAMI_FILES = [f"textfile{n}_{level}" for level in ("uppercase", "functions") for n in (1, 2)]


class Segmentation(EventDetection):
    """In labels and predictions, the first and the last boundary are the ends of the piece."""

    name = "segmentation"
    classes = ("boundary",)
    subsampling = 43
    tolerance = 3.0
    seconds = 120.0
    label_files = LabelFiles(
        ("segments", "segmentation", "sections", *_SALAMI_FILES), shared_suffixes=(".lab",)
    )

    def read(self, path: Path) -> Events | None:
        boundaries = read_boundaries(path)
        return None if boundaries is None else {"boundary": boundaries}

    def decode(self, activation: np.ndarray, audio: np.ndarray) -> Events:
        return _with_ends(super().decode(activation, audio), audio)

    def trivial(self, training_examples: Sequence[Example]) -> Callable[[Example], Events]:
        grid = super().trivial(training_examples)
        return lambda example: _with_ends(grid(example), example.audio())

    def write(self, prediction: Events, path: str | os.PathLike[str]) -> list[Path]:
        """SALAMI's format. The sections are numbered, as nothing says which are alike."""
        *starts, end = prediction["boundary"]
        lines = [f"{start:.4f}\tS{number}" for number, start in enumerate(starts, 1)]
        return write_lines(suffixed(path, ".segments.txt"), [*lines, f"{end:.4f}\tEnd"])

    def _counted(self, events: Events) -> Events:
        return {"boundary": _inner(events["boundary"], events["boundary"][-1])}


def _inner(times: np.ndarray, end: float) -> np.ndarray:
    return times[(times > _MARGIN_SECONDS) & (times < end - _MARGIN_SECONDS)]


def _with_ends(events: Events, audio: np.ndarray) -> Events:
    end = len(audio) / SAMPLE_RATE
    return {"boundary": np.array([0, *_inner(events["boundary"], end), end])}
