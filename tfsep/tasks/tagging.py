"""Music tagging: any number of tags for a whole clip."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Self

import numpy as np
import pydantic

from tfsep.core.errors import TfsepError
from tfsep.corpora import Track
from tfsep.corpora.annotations import LabelFiles, read_tags
from tfsep.corpora.annotations.pairing import TracksByPath, find_table
from tfsep.corpora.annotations.tags import read_tag_table
from tfsep.corpora.names import abridged, part_of
from tfsep.tasks.example import Example
from tfsep.tasks.labelling import mean_auroc
from tfsep.tasks.task import Task, labels_of, paired, suffixed
from tfsep.text.writing import write_csv

logger = logging.getLogger(__name__)

_TABLES = ("annotations_final", "tags")


class Tagging(Task):
    """A label is a tuple of tags. A prediction gives the probability of each of `tags`.

    Attributes:
        tags: The network's outputs. If empty, `prepared` takes them from the examples.
        most_tags: How many of a corpus's commonest tags are kept.
    """

    name = "tagging"
    head = "attention"
    loss = "binary"
    seconds = 30.0
    goal = "auroc"
    label_files = LabelFiles(("tags",), unnamed=False)

    tags: tuple[str, ...] = ()
    most_tags: pydantic.PositiveInt = 50

    @property
    def outputs(self) -> int:
        if not self.tags:
            raise TfsepError("tagging has no tags yet. Call prepared(examples) first.")
        return len(self.tags)

    def read(self, path: Path) -> tuple[str, ...] | None:
        return read_tags(path)

    def examples(self, folder: str | os.PathLike[str]) -> list[Example]:
        """The clips that have one of the whole corpus's commonest tags, or of `tags` if set."""
        examples = super().examples(folder)
        wanted = set(self.tags or self._commonest(examples))
        kept = [
            replace(example, label=tags, artist=_artist(example))
            for example in examples
            if (tags := tuple(tag for tag in example.label if tag in wanted))
        ]
        if not kept:
            raise TfsepError(f"{folder}: no clip has any of the tags {abridged(sorted(wanted))}.")
        if names := [example.name for example in examples if wanted.isdisjoint(example.label)]:
            logger.warning(
                "tagging: left out %d of %d clips with none of the %d tags: %s.",
                *(len(names), len(examples), len(wanted), abridged(names)),
            )
        return kept

    def prepared(self, examples: Sequence[Example]) -> Self:
        return self.model_copy(update={"tags": self.tags or self._commonest(examples)})

    def targets(self, example: Example, frames: int) -> np.ndarray:
        return np.fromiter((tag in example.label for tag in self.tags), np.float32, self.outputs)

    def decode(self, activation: np.ndarray, audio: np.ndarray) -> dict[str, float]:
        return dict(zip(self.tags, self._checked(activation).tolist(), strict=True))

    def score(
        self, predictions: Sequence[dict[str, float]], examples: Sequence[Example]
    ) -> dict[str, float]:
        """AU-ROC for each tag, averaged."""
        pairs = paired(predictions, examples)
        truth = np.array([self.targets(example, 0) for example in examples])
        guesses = np.array([[guess[tag] for tag in self.tags] for guess, _ in pairs])
        return {"auroc": mean_auroc(truth, guesses, self.name)}

    def trivial(
        self, training_examples: Sequence[Example]
    ) -> Callable[[Example], dict[str, float]]:
        """How often each tag occurs."""
        counts = _count(labels_of(training_examples))
        return lambda example: {tag: counts[tag] / len(training_examples) for tag in self.tags}

    def write(self, prediction: dict[str, float], path: str | os.PathLike[str]) -> list[Path]:
        rows = sorted(prediction.items(), key=lambda row: -row[1])
        table = suffixed(path, ".tags.csv")
        write_csv(table, ("tag", "probability"), [(tag, round(p, 4)) for tag, p in rows])
        return [table]

    def _labels(self, tracks: list[Track], root: Path) -> Mapping[Track, tuple[str, ...]]:
        is_one_track = [track.name for track in tracks] == [root.name]
        if not is_one_track and (table := find_table(root, _TABLES)):
            return _tags_from_table(table, tracks)
        return super()._labels(tracks, root) or _tags_from_folders(tracks)

    def _expected(self) -> str:
        return "annotations_final.csv or tags.csv, song.tags.txt files, or a folder for each tag"

    def _commonest(self, examples: Sequence[Example]) -> tuple[str, ...]:
        counts = _count(labels_of(examples))
        return tuple(sorted(counts, key=lambda tag: (-counts[tag], tag))[: self.most_tags])


def _count(labels: Iterable[tuple[str, ...]]) -> Counter[str]:
    return Counter(tag for label in labels for tag in label)


def _artist(example: Example) -> str:
    """A folder that names a tag names no artist, and must not be held out as one."""
    return example.name if example.artist in example.label else example.artist


def _tags_from_table(table: Path, tracks: list[Track]) -> dict[Track, tuple[str, ...]]:
    by_path = TracksByPath(tracks)
    tagged: dict[Track, set[str]] = defaultdict(set)
    for line, path, tags in read_tag_table(table):
        try:
            track = by_path.find(path)
        except TfsepError as error:
            raise TfsepError(f"{table}, line {line}: {error}") from None
        if track:
            tagged[track] |= tags
    return {track: tuple(sorted(tags)) for track, tags in tagged.items()}


def _tags_from_folders(tracks: list[Track]) -> dict[Track, tuple[str, ...]]:
    """As in GTZAN, where each genre has a folder. `train` and `test` are not tags."""
    folders = {track: PurePosixPath(track.name).parent.name for track in tracks}
    tags = {track: name for track, name in folders.items() if name and not part_of(f"{name}/_")}
    return {track: (tag,) for track, tag in tags.items()} if len(set(tags.values())) > 1 else {}
