"""A recording with its label."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tfsep.corpora import Track
from tfsep.tasks.spectrogram import mono


@dataclass(frozen=True)
class Example:
    """One labelled track. Nothing is decoded before `audio`.

    Attributes:
        name: A relative POSIX path, unique in the corpus.
        artist: Examples that share one stay on the same side of a fold.
        track: Its recordings.
        label: Whatever the task's reader gives.
        part: "train", "valid" or "test", if the corpus is divided.

    >>> folder = tfsep.tasks.write_examples("key", "keys", count=1, seconds=2)
    >>> [example] = tfsep.tasks.TASKS["key"]().examples(folder)
    >>> example.audio().ndim, example.label.endswith(("major", "minor"))
    (1, True)
    """

    name: str
    artist: str
    track: Track = field(repr=False)
    label: Any = field(repr=False, compare=False)
    part: str | None = None

    def audio(self) -> np.ndarray:
        """The mono mixture, float32 `(samples,)` at `SAMPLE_RATE`."""
        loaded = self.track.load(())
        return mono(loaded.mixture, loaded.sample_rate)
