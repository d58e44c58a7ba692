"""Record in each stem what it was made from, so that a finished song is known by more than a name.

The record is the stem's own "encoded by" tag. So it cannot be lost, or be written without the stem.
"""

import hashlib
import os
import re
from collections.abc import Collection, Mapping
from contextlib import closing
from pathlib import Path

import numpy as np

from tfsep import audio
from tfsep.audio import tracks
from tfsep.audio.container import open_at, read_header
from tfsep.audio.metadata import ENCODED_BY, read_metadata
from tfsep.core.errors import TfsepError

_FORMAT, _VERSION = "tfsep-stem", 1
# A file of up to 64 MB is read whole. Of a film, 1024 evenly spread pieces are enough.
_PIECES, _PIECE_BYTES = 1024, 2**16
_COMPARED_SECONDS = 20
_LEAST_LIKENESS = 0.5


def fingerprint(path: str | os.PathLike[str]) -> str:
    """The same for every copy of a file, wherever it lies."""
    with Path(path).open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        digest = hashlib.sha256(str(size).encode())
        for offset in range(0, size, max(size // _PIECES, _PIECE_BYTES)):
            file.seek(offset)
            digest.update(file.read(_PIECE_BYTES))
    return digest.hexdigest()[:16]


def as_tag(record: Mapping[str, str]) -> str:
    return " ".join([f"{_FORMAT}/{_VERSION}", *(f"{key}={value}" for key, value in record.items())])


def record_in(stem: Path) -> dict[str, str] | None:
    """None if tfsep did not write this file, or did so before it kept records."""
    try:
        tag = read_metadata(stem).tags.get(ENCODED_BY, "")
    except TfsepError:
        return None
    if not (found := re.match(rf"{_FORMAT}/(\d+)", tag)):
        return None
    if int(found[1]) > _VERSION:
        return {"version of tfsep": found[1]}
    return dict(re.findall(r"(\S+)=(\S*)", tag))


def are_of_another_song(stems: Collection[Path], song: str | os.PathLike[str]) -> bool:
    """Whether a full set of stems that have no record adds up to something else."""
    try:
        with closing(open_at(Path(song), read_header(Path(song)))) as container:
            # Stems without a record took no heed of the default track or of its timestamps.
            if tracks.picture(container) or len(container.streams.audio) > 1:
                return False
        mixture, rate = _opening(song)
        parts = [audio.resample(*_opening(stem), rate) for stem in stems]
    except TfsepError:
        return False
    length = min(map(len, [mixture, *parts]))
    mixture, total = mixture[:length, 0], sum(part[:length, 0] for part in parts)
    scale = np.sqrt(np.sum(mixture**2) * np.sum(total**2))
    return bool(np.sum(mixture * total) < _LEAST_LIKENESS * scale)


def _opening(path: str | os.PathLike[str]) -> tuple[np.ndarray, int]:
    with audio.AudioReader(path, strict=True) as reader:
        blocks = []
        for block in reader.blocks():
            blocks.append(block)
            if sum(map(len, blocks)) > _COMPARED_SECONDS * reader.sample_rate:
                break
        return np.concatenate(blocks), reader.sample_rate
