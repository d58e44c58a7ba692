"""Which files a run has learned from, so that no test score is taken on them unnoticed."""

import hashlib
import logging
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tfsep.core import model_files
from tfsep.tasks import Example
from tfsep.training.run import Run

logger = logging.getLogger(__name__)

Model = str | os.PathLike[str] | None


def fingerprint(*paths: Path) -> str:
    """From a few stretches of each file, or a folder's name, so that it survives a move."""
    digest = hashlib.sha256()
    for path in paths:
        if path.is_dir():
            digest.update(os.fsencode(path.resolve().name))
            continue
        with path.open("rb") as stream:
            for quarter in range(4):
                stream.seek(path.stat().st_size * quarter // 4)
                digest.update(stream.read(4096))
    return digest.hexdigest()[:12]


def fingerprints(examples: Iterable[Example]) -> frozenset[str]:
    return frozenset(map(_fingerprint_of, examples))


def seen_in(data: Mapping[str, Any]) -> set[str]:
    """From a run's description of its data. Version 1 has it under another name."""
    return set(data.get("seen", data.get("heard", ())))


def seen_by(model: Model) -> set[str]:
    """Empty for a model that is not a run."""
    return seen_in(Run(model_files.locate(model)).description().get("data", {})) if model else set()


def unseen(examples: Sequence[Example], seen: Collection[str]) -> list[Example]:
    kept = [example for example in examples if _fingerprint_of(example) not in seen]
    if len(kept) < len(examples):
        logger.warning(
            "Left %d of %d examples out of the test: the model has learned from them.",
            *(len(examples) - len(kept), len(examples)),
        )
    return kept


def _fingerprint_of(example: Example) -> str:
    return fingerprint(*(recording.path for recording in example.track.recordings))
