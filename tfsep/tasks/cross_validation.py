"""Divide examples into training, validation and test sets."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath

from tfsep.core.errors import TfsepError
from tfsep.corpora.names import abridged, artist_key
from tfsep.corpora.selection import lot
from tfsep.tasks.example import Example

logger = logging.getLogger(__name__)

Fold = tuple[list[Example], list[Example], list[Example]]

# A corpus with no validation part gives up one of this many shares of its training part.
_SHARES_OF_TRAINING = 5
# Keeping artists whole is given up if a partition would get less than this of its fair share.
_SMALLEST_SHARE = 0.25


def folds(examples: Sequence[Example], count: int = 3, seed: int = 0) -> list[Fold]:
    """`count` times `(train, valid, test)`, such that every example is tested once.

    Of `count` partitions one is for testing, the next for validation and the rest for training.
    They keep artists whole where there are enough, and spread classes or genre folders evenly.

    A corpus with parts of its own gives one fold. If it has only one held-out part, that is the
    test set, and the validation set comes out of the training part.
    """
    if count < 3:
        raise TfsepError(f"Training, validation and test need at least 3 folds, not {count}.")
    examples = sorted(examples, key=lambda example: example.name)
    train, valid, test = (
        [example for example in examples if (example.part or "train") == part]
        for part in ("train", "valid", "test")
    )
    if train and valid and test:
        return [(train, valid, test)]
    if train and (valid or test):
        shares = max(2, min(_SHARES_OF_TRAINING, len({example.artist for example in train})))
        # The first partition has the largest artist, whom training should keep.
        held_out = _partitions(train, shares, seed)[-1]
        return [(_without(train, held_out), held_out, test or valid)]

    partitions = _partitions(examples, count, seed)
    return [
        (_without(examples, valid + test), valid, test)
        for test, valid in zip(partitions, partitions[1:] + partitions[:1], strict=True)
    ]


def _partitions(examples: list[Example], count: int, seed: int) -> list[list[Example]]:
    if len(examples) < count:
        names = abridged([example.name for example in examples]) or "none"
        raise TfsepError(
            f"Cannot divide {len(examples)} examples into {count} sets. Add more to these: {names}."
        )
    artists: dict[str, list[Example]] = defaultdict(list)
    for example in examples:
        artists[artist_key(example.artist)].append(example)
    partitions = _dealt(artists, count, seed)
    if min(map(len, partitions)) >= _SMALLEST_SHARE * len(examples) / count:
        return partitions
    logger.warning(
        "Too few artists (%d) to keep them apart in %d sets, so the tracks are divided instead.",
        *(len(artists), count),
    )
    return _dealt({example.name: [example] for example in examples}, count, seed)


def _dealt(groups: dict[str, list[Example]], count: int, seed: int) -> list[list[Example]]:
    """Each group goes to the smallest partition. Dealing one stratum after another spreads each."""

    def turn(name: str) -> tuple[int, str, bytes]:
        return -len(groups[name]), _stratum(groups[name][0]), lot(name, seed)

    partitions: list[list[Example]] = [[] for _ in range(count)]
    for name in sorted(groups, key=turn):
        min(partitions, key=len).extend(groups[name])
    return [sorted(partition, key=lambda example: example.name) for partition in partitions]


def _stratum(example: Example) -> str:
    """The class or the tags if there are any, else the folder, which is often the genre."""
    is_categorical = isinstance(example.label, str | tuple)
    return str(example.label if is_categorical else PurePosixPath(example.name).parent)


def _without(examples: list[Example], others: list[Example]) -> list[Example]:
    excluded = set(others)
    return [example for example in examples if example not in excluded]
