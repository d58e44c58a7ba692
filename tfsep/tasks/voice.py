"""Singing-voice detection."""

import os
from pathlib import Path

import numpy as np

from tfsep.corpora import read_activity
from tfsep.corpora.annotations import LabelFiles
from tfsep.tasks.labelling import FrameLabelling
from tfsep.tasks.task import suffixed, write_lines


class Voice(FrameLabelling):
    name = "voice"
    classes = ("sing",)
    label_files = LabelFiles(("activity", "voice"), suffixes=(".lab", ".vocal"))

    def read(self, path: Path) -> dict[str, np.ndarray]:
        return {"sing": read_activity(path)}

    def write(self, prediction: np.ndarray, path: str | os.PathLike[str]) -> list[Path]:
        """Jamendo's format, which labels the pauses too."""
        sung = prediction[:, 0] > self.threshold
        rows = sorted(
            (start, end, label)
            for label, flags in (("sing", sung), ("nosing", ~sung))
            for start, end in self._intervals(flags)
        )
        lines = (f"{start:.3f} {end:.3f} {label}" for start, end, label in rows)
        return write_lines(suffixed(path, ".lab"), lines)
