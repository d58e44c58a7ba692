"""The fundamental frequency of a melody over time."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.timed import read_timed
from tfsep.text import Column, read_table

_FREQUENCY = Column("frequency", float, aliases=("f0", "hz", "freq", "pitch"))
# MIR-1K's frames are 40 ms long, so the first is centred on one hop.
_MIR1K_HOP = 0.02


def read_melody(path: str | os.PathLike[str]) -> np.ndarray | None:
    """`(frames, 2)`: seconds and hertz, which is 0 where there is no melody.

    Takes rows of time and frequency, as in MedleyDB, or MIR-1K's `.pv` of MIDI semitones.
    """
    path = Path(path)
    melody = _read_semitones(path) if path.suffix.lower() == ".pv" else _read_frequencies(path)
    return melody if len(melody) else None


def _read_frequencies(path: Path) -> np.ndarray:
    rows = read_timed(path, _FREQUENCY)
    for earlier, row in pairwise(rows):
        if row["time"] == earlier["time"]:
            raise TfsepError(f"{path}, line {row.line}: line {earlier.line} has the same time.")
    # MIREX marks a frame as unvoiced by negating the guess at its frequency.
    return np.array([(row["time"], max(row["frequency"], 0)) for row in rows])


def _read_semitones(path: Path) -> np.ndarray:
    rows = read_table(path, [Column("pitch", float)])
    for row in rows:
        if not 0 <= row["pitch"] < 128:
            raise TfsepError(f"{path}, line {row.line}: {row['pitch']:g} is not a MIDI pitch.")
    semitones = np.array([row["pitch"] for row in rows])
    hertz = np.where(semitones > 0, 440 * 2 ** ((semitones - 69) / 12), 0)
    return np.stack([_MIR1K_HOP * np.arange(1, len(rows) + 1), hertz], axis=1)
