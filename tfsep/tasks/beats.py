"""Beat and downbeat detection."""

import logging
import os
from pathlib import Path

import numpy as np

from tfsep.corpora.annotations import LabelFiles, read_beats
from tfsep.corpora.names import abridged
from tfsep.tasks.events import EventDetection, Events
from tfsep.tasks.example import Example
from tfsep.tasks.task import suffixed, write_lines

logger = logging.getLogger(__name__)


class Beats(EventDetection):
    """Every downbeat is a beat too."""

    name = "beats"
    head = "linear"
    classes = ("beat", "downbeat")
    tolerance = 0.07
    label_files = LabelFiles(("beats", "beat"), shared_suffixes=(".jams",))

    def read(self, path: Path) -> Events | None:
        return read_beats(path)

    def examples(self, folder: str | os.PathLike[str]) -> list[Example]:
        examples = super().examples(folder)
        if names := [example.name for example in examples if "downbeat" not in example.label]:
            logger.warning(
                "beats: %d of %d tracks mark no downbeats, so only their beats are scored: %s.",
                *(len(names), len(examples), abridged(names)),
            )
        return examples

    def write(self, prediction: Events, path: str | os.PathLike[str]) -> list[Path]:
        """Rows of time and position in the bar. A downbeat takes the place of a beat next to it."""
        downbeats = prediction.get("downbeat", np.empty(0))
        is_downbeat = (np.abs(prediction["beat"][:, None] - downbeats) <= self.tolerance).any(1)
        beats = np.union1d(prediction["beat"][~is_downbeat], downbeats)
        lines = [f"{time:.4f}" for time in beats]
        if len(downbeats):
            positions = _positions(len(beats), np.searchsorted(beats, downbeats))
            lines = [f"{time}\t{place}" for time, place in zip(lines, positions, strict=True)]
        return write_lines(suffixed(path, ".beats"), lines)


def _positions(beats: int, downbeats: np.ndarray) -> np.ndarray:
    """The position of each beat in its bar. An upbeat is the end of a bar as long as the first."""
    first_bar = np.diff(downbeats)[0] if len(downbeats) > 1 else 0
    starts = np.append(min(downbeats[0] - first_bar, -1), downbeats)
    indices = np.arange(beats)
    return indices - starts[np.searchsorted(starts, indices, "right") - 1] + 1
