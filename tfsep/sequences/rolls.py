"""Piano rolls, `(frames, 88)` of 0 and 1 from A0 up, in `.mat` and MIDI files."""

from pathlib import Path

import mido
import numpy as np
import scipy.io

from tfsep.core import files
from tfsep.core.errors import TfsepError, first_line
from tfsep.sequences.alphabets import CLASSES

_KEYS = CLASSES["piano-roll"]
_LOWEST_NOTE = 21
_DRUM_CHANNEL = 9
_MOST_BEATS = 1_000_000


def read_mat(path: Path) -> dict[str, list[np.ndarray]]:
    """The parts "train", "valid" and "test" that the file has.

    They are the cell arrays `traindata`, `validdata` and `testdata`, as in the corpora of
    Boulanger-Lewandowski et al.
    """
    try:
        with path.open("rb") as stream:
            content = scipy.io.loadmat(stream)
    except Exception as error:  # SciPy raises whatever its parsing runs into.
        raise TfsepError(f"{path}: cannot read this .mat file ({first_line(error)}).") from error
    parts = {
        part: [_checked(roll, path) for roll in _cells(content[f"{part}data"])]
        for part in ("train", "valid", "test")
        if f"{part}data" in content
    }
    if not any(parts.values()):
        raise TfsepError(f"{path}: expected piano rolls named traindata, validdata or testdata.")
    return {part: rolls for part, rolls in parts.items() if rolls}


def _cells(variable: np.ndarray) -> list[np.ndarray]:
    """MATLAB and SciPy store rolls of one length as a plain array."""
    if variable.dtype == object:
        return list(variable.ravel())
    return [variable] if variable.ndim == 2 else list(variable)


def _checked(roll: np.ndarray, path: Path) -> np.ndarray:
    if np.shape(roll)[1:] != (_KEYS,) or not len(roll) or not np.isin(roll, (0, 1)).all():
        raise TfsepError(
            f"{path}: a piano roll must be frames by {_KEYS} keys of 0 and 1. "
            f"One has the shape {np.shape(roll)}, or other values."
        )
    return roll.astype(np.int8)


def write_midi(path: Path, roll: np.ndarray) -> None:
    """One frame is one beat. A key that stays down is one long note."""
    track, before = mido.MidiTrack(), 0
    song = mido.MidiFile(tracks=[track])
    changes = np.diff(roll.astype(int), axis=0, prepend=0, append=0)
    for frame, key in np.argwhere(changes).tolist():
        kind = "note_on" if changes[frame, key] > 0 else "note_off"
        ticks, before = (frame - before) * song.ticks_per_beat, frame
        track.append(mido.Message(kind, note=key + _LOWEST_NOTE, time=ticks))
    track.append(mido.MetaMessage("end_of_track", time=(len(roll) - before) * song.ticks_per_beat))
    with files.atomic(path) as partial:
        song.save(partial)


def read_midi(path: Path) -> np.ndarray:
    """The keys that are down in the middle of each beat, drums aside."""
    try:
        song = mido.MidiFile(path)
        messages = mido.merge_tracks(song.tracks)
    except Exception as error:  # As SciPy above.
        raise TfsepError(f"{path}: cannot read this MIDI file ({first_line(error)}).") from error
    ticks = np.cumsum([message.time for message in messages])
    if song.ticks_per_beat <= 0 or ticks[-1] > _MOST_BEATS * song.ticks_per_beat:
        raise TfsepError(f"{path}: its times are not in beats.")
    frames = np.ceil(ticks / song.ticks_per_beat - 0.5).astype(int)
    roll = np.zeros((frames[-1], _KEYS), np.int8)
    for frame, message in zip(frames, messages, strict=True):
        is_note = message.type in ("note_on", "note_off") and message.channel != _DRUM_CHANNEL
        if is_note and 0 <= message.note - _LOWEST_NOTE < _KEYS:
            is_down = message.type == "note_on" and message.velocity > 0
            roll[frame:, message.note - _LOWEST_NOTE] = is_down
    return roll
