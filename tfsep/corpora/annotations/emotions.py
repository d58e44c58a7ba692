"""The emotions that listeners felt, as Emotify records them."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.pairing import TracksByPath
from tfsep.corpora.track import Track
from tfsep.text import Column, Row, read_table

EMOTIONS = (
    "amazement",
    "solemnity",
    "tenderness",
    "nostalgia",
    "calmness",
    "power",
    "joyful_activation",
    "tension",
    "sadness",
)
# The table numbers its songs throughout, but each genre's folder starts again from 1.
SONGS_PER_GENRE = 100

_RATINGS = [Column(emotion, float) for emotion in EMOTIONS]


def read_emotions(path: str | os.PathLike[str]) -> dict[str, float] | None:
    """The mean of each of the nine emotions over the rows of one song's file."""
    rows = read_table(path, _RATINGS)
    return _shares(rows, Path(path)) if rows else None


def read_emotion_table(path: Path, tracks: Sequence[Track]) -> dict[Track, dict[str, float]]:
    """The share of listeners who felt each emotion, from one row for each listener and song."""
    listeners: dict[int, list[Row]] = defaultdict(list)
    for row in read_table(path, [Column("track id", int), Column("genre"), *_RATINGS]):
        listeners[row["track id"]].append(row)
        first = listeners[row["track id"]][0]
        if row["genre"].casefold() != first["genre"].casefold():
            raise TfsepError(
                f"{path}, line {row.line}: track {row['track id']} is {row['genre']!r} here, "
                f"but {first['genre']!r} in line {first.line}."
            )

    by_path, shares = TracksByPath(tracks), {}
    for number, rows in listeners.items():
        genre, within_genre = rows[0]["genre"], (number - 1) % SONGS_PER_GENRE + 1
        if track := by_path.find(f"{genre}/{number}") or by_path.find(f"{genre}/{within_genre}"):
            shares[track] = _shares(rows, path)
    return shares


def _shares(rows: list[Row], path: Path) -> dict[str, float]:
    for row in rows:
        for emotion in EMOTIONS:
            if not 0 <= row[emotion] <= 1:
                raise TfsepError(
                    f"{path}, line {row.line}: {emotion} is {row[emotion]:g}, not from 0 to 1."
                )
    return {emotion: sum(row[emotion] for row in rows) / len(rows) for emotion in EMOTIONS}
