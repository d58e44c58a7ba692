"""Drum transcription: the onsets of kick, snare and hi-hat."""

import os
from pathlib import Path

from tfsep.corpora.annotations import LabelFiles, read_drums
from tfsep.tasks.events import EventDetection, Events

_CODES = {"kick": "KD", "snare": "SD", "hi-hat": "HH"}


class Drums(EventDetection):
    name = "drums"
    classes = tuple(_CODES)
    tolerance = 0.02
    seconds = 5.0
    label_files = LabelFiles(("drums", "drum_onsets"))

    def read(self, path: Path) -> Events | None:
        return read_drums(path)

    def write(self, prediction: Events, path: str | os.PathLike[str]) -> list[Path]:
        return super().write({_CODES[drum]: times for drum, times in prediction.items()}, path)
