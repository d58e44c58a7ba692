"""The fundamental frequency of a melody over time."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.timed import read_timed
from tfsep.corpora.label_checks import WrongLabelsError
from tfsep.text import Column, read_table, read_text

_FREQUENCY = Column("frequency", float, aliases=("f0", "hz", "freq", "pitch"), unit="Hz")
# MIR-1K's frames are 40 ms long, so the first is centred on one hop.
_MIR1K_HOP = 0.02
# A piano's top key. Hardly any melody stays under as many hertz.
_HIGHEST_NOTE = 108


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
    voiced = [row["frequency"] for row in rows if row["frequency"] > 0]
    is_midi = len(set(voiced)) > 2 and max(voiced) <= _HIGHEST_NOTE
    if is_midi and "hz" not in read_text(path).casefold():
        raise WrongLabelsError(
            f"{path}: its pitches go no higher than {max(voiced):g}, so they look like MIDI notes. "
            'If they are hertz, say so in a header: "time,frequency (Hz)".'
        )
    # MIREX marks a frame as unvoiced by negating the guess at its frequency.
    return np.array([(row["time"], max(row["frequency"], 0)) for row in rows])


def _read_semitones(path: Path) -> np.ndarray:
    import librosa  # Slow to import.

    rows = read_table(path, [Column("pitch", float)])
    for row in rows:
        if not 0 <= row["pitch"] < 128:
            raise TfsepError(f"{path}, line {row.line}: {row['pitch']:g} is not a MIDI pitch.")
    semitones = np.array([row["pitch"] for row in rows])
    hertz = np.where(semitones > 0, librosa.midi_to_hz(semitones), 0)
    return np.stack([_MIR1K_HOP * np.arange(1, len(rows) + 1), hertz], axis=1)
