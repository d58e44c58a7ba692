"""Drum onsets, as ENST-Drums and MDB Drums label them."""

import logging
import os
import re
from pathlib import Path

import numpy as np

from tfsep.corpora.annotations.timed import read_timed
from tfsep.corpora.label_checks import WrongLabelsError, known_start
from tfsep.corpora.names import abridged
from tfsep.text import Column

logger = logging.getLogger(__name__)

_DRUM = Column("drum", aliases=("instrument", "label", "class"))
_CODES = {
    "kick": {"kd", "bd", "kick", "kickdrum", "bassdrum"},
    "snare": {"sd", "snare", "snaredrum"},
    "hi-hat": {"hh", "chh", "ohh", "hihat"},
}
_OTHER_DRUMS = re.compile(
    r"tt|cy|ot"  # MDB Drums
    r"|sweep|sticks|rs|cs|cb|c|lmt|mt|mtr|lt|ltr|lft|rc|ch|cr|spl"  # ENST-Drums
)


def read_drums(path: str | os.PathLike[str]) -> dict[str, np.ndarray] | None:
    """The seconds at which the "kick", "snare" and "hi-hat" are hit, from rows of time and drum."""
    if not (rows := read_timed(Path(path), _DRUM)):
        return None
    onsets: dict[str, list[float]] = {drum: [] for drum in _CODES}
    unknown = []
    for row in rows:
        code = _code(known_start(row["drum"], _is_drum))
        if drum := next((drum for drum, codes in _CODES.items() if code in codes), None):
            onsets[drum].append(row["time"])
        elif not _OTHER_DRUMS.fullmatch(code):
            unknown.append(row)
    if len(unknown) == len(rows):
        raise WrongLabelsError(
            f"{path}, line {rows[0].line}: {rows[0]['drum']!r:.60} is not a drum such as KD, SD or "
            "HH, and no other line names one."
        )
    if unknown:
        logger.warning(
            "%s, line %d: left out %d onsets of unknown drums: %s.",
            *(path, unknown[0].line, len(unknown), abridged(sorted({r["drum"] for r in unknown}))),
        )
    return {drum: np.unique(times) for drum, times in onsets.items()}


def _code(label: str) -> str:
    """Without a cymbal's number, or the dash of a snare drum whose snares are off."""
    return re.sub(r"\d+$|[\s_-]", "", label).casefold()


def _is_drum(label: str) -> bool:
    code = _code(label)
    return any(code in codes for codes in _CODES.values()) or bool(_OTHER_DRUMS.fullmatch(code))
