"""When someone sings: read from a label file, or derived from a vocal stem.

Activity is an array of `(start, end)` in seconds, `(intervals, 2)`, sorted and disjoint.
"""

import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.label_checks import (
    WrongLabelsError,
    check_times,
    is_instrument,
    kind_of,
    known_start,
)
from tfsep.corpora.names import abridged, stem_of
from tfsep.corpora.stem_names import family, stem_name
from tfsep.corpora.track import Track
from tfsep.text import Column, Row, read_table

_SUFFIXES = (".lab", ".vocal", ".csv", ".tsv", ".txt")
_COLUMNS = (
    Column("start", float, aliases=("start time", "begin", "onset", "from"), unit="s"),
    Column("end", float, aliases=("end time", "stop", "offset", "to"), unit="s"),
    Column("label", str, aliases=("class", "activity", "voice"), optional=True),
)
_VOICE = re.compile(r"sing(ing)?|sung|vocals?|voiced?|vox")
_NO_VOICE = re.compile(rf"(no|non|not|un)({_VOICE.pattern})|instrumental|silence")
# Only beside `sing` are these sure to be classes, and not lyrics.
_NOT_SUNG = re.compile(r"music|inst|sil|none|pause|speech|[0n]|no")
_YES_OR_NO = {
    "": True,
    "1": True,
    "yes": True,
    "true": True,
    "0": False,
    "no": False,
    "false": False,
}
# MIR-1K labels frames of 40 ms every 20 ms. Each label stands for the middle half of its frame.
_MIR1K_HOP = 0.02
# From section 2.2 of the joint-detection paper.
_WINDOW_SECONDS = 0.01
_AUDIBLE_AMPLITUDE = 5e-4


def read_activity(path: str | os.PathLike[str]) -> np.ndarray:
    """Read Jamendo's `.lab`, an Audacity label track, a CSV of intervals, or MIR-1K's `.vocal`.

    Every interval is sung unless its label says otherwise, as `nosing` and `instrumental` do.

    Raises:
        TfsepError: Also for labels of another kind, such as chords, sections or beats.
    """
    if Path(path).suffix.lower() == ".vocal":
        rows = read_table(path, [Column("voice", int)])
        for row in rows:
            if row["voice"] not in (0, 1):
                raise TfsepError(f"{path}, line {row.line}: expected 0 or 1, not {row['voice']}.")
        flags = np.array([row["voice"] for row in rows], bool)
        return runs(flags, _MIR1K_HOP) + _MIR1K_HOP / 2

    rows = read_table(path, _COLUMNS, extra_columns=True)
    for row in rows:
        if not 0 <= row["start"] <= row["end"]:
            raise TfsepError(
                f"{path}, line {row.line}: {row['start']:g} to {row['end']:g} is not an interval."
            )
    sung = _are_sung(rows, path)
    _check_intervals(rows, path)
    return merge((row["start"], row["end"]) for row in itertools.compress(rows, sung))


def activity_of_vocals(vocals: np.ndarray, sample_rate: int) -> np.ndarray:
    """Where the mean absolute amplitude of `(samples, channels)` over 10 ms exceeds 5e-4."""
    window = round(_WINDOW_SECONDS * sample_rate)
    amplitude = np.pad(np.abs(vocals).mean(axis=1), (0, -len(vocals) % window))
    return runs(
        amplitude.reshape(-1, window).mean(axis=1) > _AUDIBLE_AMPLITUDE, window / sample_rate
    )


def labelled_activity(track: Track) -> np.ndarray | None:
    """What the track's label file says, if it has one, in seconds from the track's own start."""
    if (path := label_file(track)) is None:
        return None
    activity = read_activity(path)
    check_times(path, activity, track)
    return track.segment.of_intervals(activity) if track.segment else activity


def label_file(track: Track) -> Path | None:
    """The labels beside the track's audio, or in a folder of labels near it."""
    path = (track.mixture or next(iter(track.stems.values()))).path
    beside = {each.path for each in track.recordings if each.path.parent == path.parent}
    is_in_track_folder = stem_of(path) is not None or len(beside) > 1
    names = ("activity", path.parent.name) if is_in_track_folder else (path.stem,)
    for folder in (path.parent, *_label_folders(path)):
        for name in names:
            for suffix in (*_SUFFIXES, *map(str.upper, _SUFFIXES)):
                if (found := folder / f"{name}{suffix}").is_file():
                    return found
    return None


def runs(flags: np.ndarray, step: float) -> np.ndarray:
    """The intervals in which `flags`, one every `step` seconds, are true."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2) * step


def merge(intervals: Iterable[tuple[float, float]], gap: float = 0) -> np.ndarray:
    """Sorted, with intervals joined that overlap or lie within `gap` of each other."""
    joined: list[list[float]] = []
    for start, end in sorted(intervals):
        if joined and start <= joined[-1][1] + gap:
            joined[-1][1] = max(joined[-1][1], end)
        elif end > start:
            joined.append([start, end])
    return np.array(joined, float).reshape(-1, 2)


def is_active(activity: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    return np.searchsorted(activity.ravel(), seconds, "right") % 2 == 1


def _are_sung(rows: Sequence[Row], path: str | os.PathLike[str]) -> list[bool]:
    labels = [row["label"] or "" for row in rows]
    classes = [known_start(label, _is_class) for label in labels]
    # Among lyrics, "no" and "sing" are words that someone sings.
    flags = [_label_key(re.sub(r"(\s+[-+.,\d]+)+$", "", label)) for label in labels]
    if set(flags) <= set(_YES_OR_NO):
        return [_YES_OR_NO[flag] for flag in flags]
    keys = list(map(_label_key, classes if all(map(_is_class, classes)) else labels))
    if 3 * sum(bool(_VOICE.fullmatch(key)) for key in keys) >= len(keys):
        return [_is_sung_class(key, row, path) for key, row in zip(keys, rows, strict=True)]
    sung = [not _NO_VOICE.fullmatch(key) for key in keys]
    named = [label for label in itertools.compress(labels, sung) if label]
    if kind := kind_of(named):
        raise WrongLabelsError(
            f"{path}: its labels are {kind} ({abridged(list(dict.fromkeys(named)), 3)}), "
            "and do not say when someone sings. Expected sing and nosing, or lyrics."
        )
    return sung


def _is_class(label: str) -> bool:
    return any(pattern.fullmatch(_label_key(label)) for pattern in (_VOICE, _NO_VOICE))


def _is_sung_class(key: str, row: Row, path: str | os.PathLike[str]) -> bool:
    """In a file of classes, an unknown one must not pass for lyrics."""
    label = row["label"] or ""
    if _NO_VOICE.fullmatch(key) or _NOT_SUNG.fullmatch(key) or is_instrument(label):
        return False
    if _VOICE.fullmatch(key) or not key or " " in label or family(stem_name(label)) == "vocals":
        return True
    raise WrongLabelsError(
        f"{path}, line {row.line}: cannot tell whether {label!r:.60} is sung. Use sing or nosing."
    )


def _check_intervals(rows: Sequence[Row], path: str | os.PathLike[str]) -> None:
    """A time and any larger number, such as a pitch, also look like an interval."""
    spans = np.array(sorted((row["start"], row["end"]) for row in rows)).reshape(-1, 2)
    lengths = np.diff(spans).sum()
    if len(rows) and not lengths and any(row["end"] for row in rows):
        raise WrongLabelsError(f"{path}: its labels mark moments, not stretches of singing.")
    if len(rows) > 2 and lengths > max(2.5, min(len(rows) / 2, 8)) * np.ptp(spans):
        raise WrongLabelsError(
            f"{path}: its rows nearly all overlap, so the second column cannot be their ends. "
            "Expected a start and an end in seconds."
        )


def _label_key(label: str) -> str:
    """One key for `No-Sing` and `nosing`, and for `1` and `1.0`."""
    return re.sub(r"[.,]0*$|[\W_]", "", unicodedata.normalize("NFKC", label)).casefold()


def _label_folders(path: Path) -> Iterator[Path]:
    """Such as `jamendo_lab`, `annotations` or `vocal-nonvocalLabel`, but not `PitchLabel`."""
    for parent in path.parents[:3]:
        if os.access(parent, os.R_OK):
            for entry in sorted(parent.iterdir()):
                name = entry.name.casefold()
                if re.search(r"(\b|_|vocal)(lab|labels?|annotations?)$", name) and entry.is_dir():
                    yield entry
