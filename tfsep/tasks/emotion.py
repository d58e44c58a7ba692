"""Induced emotion: the share of listeners who feel each of nine emotions."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from tfsep.corpora import Track
from tfsep.corpora.annotations import LabelFiles, read_emotions
from tfsep.corpora.annotations.emotions import EMOTIONS, read_emotion_table
from tfsep.corpora.annotations.pairing import find_table
from tfsep.tasks.example import Example
from tfsep.tasks.task import Task, labels_of, paired, suffixed
from tfsep.text.writing import write_csv

Shares = dict[str, float]


class Emotion(Task):
    """Labels and predictions give a share from 0 to 1 for each emotion."""

    name = "emotion"
    head = "attention"
    loss = "squared"
    seconds = 30.0
    goal = "pearson_r"
    label_files = LabelFiles(("emotions", "emotion"))

    @property
    def outputs(self) -> int:
        return len(EMOTIONS)

    def read(self, path: Path) -> Shares | None:
        return read_emotions(path)

    def examples(self, folder: str | os.PathLike[str]) -> list[Example]:
        # The folder above one of Emotify's numbered songs is its genre, not its artist.
        return [
            replace(each, artist=each.name) if PurePosixPath(each.name).name.isdigit() else each
            for each in super().examples(folder)
        ]

    def targets(self, example: Example, frames: int) -> np.ndarray:
        return _matrix([example.label])[0].astype(np.float32)

    def decode(self, activation: np.ndarray, audio: np.ndarray) -> Shares:
        return dict(zip(EMOTIONS, self._checked(activation).clip(0, 1).tolist(), strict=True))

    def score(self, predictions: Sequence[Shares], examples: Sequence[Example]) -> dict[str, float]:
        """Pearson's R over songs, averaged over the emotions, and the mean squared error."""
        truth = _matrix([example.label for _, example in paired(predictions, examples)])
        guesses = _matrix(predictions)
        correlations = [_pearson(*columns) for columns in zip(truth.T, guesses.T, strict=True)]
        return {
            "pearson_r": float(np.mean(correlations)),
            "mse": float(np.mean((truth - guesses) ** 2)),
        }

    def trivial(self, training_examples: Sequence[Example]) -> Callable[[Example], Shares]:
        """The mean share of each emotion."""
        means = _matrix(labels_of(training_examples)).mean(axis=0).tolist()
        return lambda example: dict(zip(EMOTIONS, means, strict=True))

    def write(self, prediction: Shares, path: str | os.PathLike[str]) -> list[Path]:
        table = suffixed(path, ".emotions.csv")
        write_csv(table, EMOTIONS, [[round(prediction[emotion], 4) for emotion in EMOTIONS]])
        return [table]

    def _labels(self, tracks: list[Track], root: Path) -> Mapping[Track, Shares | None]:
        if table := find_table(root, ("emotify", "data")):
            return read_emotion_table(table, tracks)
        return super()._labels(tracks, root)

    def _expected(self) -> str:
        return "Emotify's data.csv above files such as rock/1.mp3, or song.emotions.csv files"


def _matrix(songs: Sequence[Shares]) -> np.ndarray:
    return np.array([[shares[emotion] for emotion in EMOTIONS] for shares in songs])


def _pearson(first: np.ndarray, second: np.ndarray) -> float:
    """A constant correlates with nothing, which counts as 0."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0
