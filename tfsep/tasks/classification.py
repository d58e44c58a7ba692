"""Tasks that put a whole clip in one class."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.corpora.annotations.words import read_word
from tfsep.tasks.example import Example
from tfsep.tasks.task import Task, labels_of, one_hot, paired, suffixed, write_lines


class ClipClassification(Task):
    """Labels and predictions are the names of classes. A subclass needs only a `name`.

    Attributes:
        classes: The network's outputs. If empty, `prepared` takes them from the examples.

    >>> from pathlib import Path
    >>> class Language(tfsep.tasks.ClipClassification):
    ...     name = "language"
    >>> _ = Path("song.language.txt").write_text("French")
    >>> Language().read(Path("song.language.txt"))
    'French'
    """

    head = "attention"
    loss = "categorical"
    goal = "accuracy"

    classes: tuple[str, ...] = ()

    @property
    def outputs(self) -> int:
        if not self.classes:
            raise TfsepError(f"{self.name} has no classes yet. Call prepared(examples) first.")
        return len(self.classes)

    def read(self, path: Path) -> str | None:
        """The file's only line."""
        row = read_word(path, self.name)
        return row[self.name] if row else None

    def prepared(self, examples: Sequence[Example]) -> Self:
        classes = self.classes or tuple(sorted(set(labels_of(examples))))
        return type(self)(**{**self.settings(), "classes": classes})

    def targets(self, example: Example, frames: int) -> np.ndarray:
        outputs = self.outputs
        if example.label not in self.classes:
            raise TfsepError(f"{example.name}: {unknown('class', example.label, self.classes)}")
        return one_hot(self.classes.index(example.label), outputs)

    def decode(self, activation: np.ndarray, audio: np.ndarray) -> str:
        return self.classes[self._checked(activation).argmax()]

    def score(self, predictions: Sequence[str], examples: Sequence[Example]) -> dict[str, float]:
        hits = [guess == example.label for guess, example in paired(predictions, examples)]
        return {"accuracy": float(np.mean(hits))}

    def trivial(self, training_examples: Sequence[Example]) -> Callable[[Example], str]:
        """The commonest class."""
        ((commonest, _),) = Counter(labels_of(training_examples)).most_common(1)
        return lambda example: commonest

    def write(self, prediction: str, path: str | os.PathLike[str]) -> list[Path]:
        return write_lines(suffixed(path, f".{self.name}"), [prediction])
