"""Artists and genres from a table, such as MUSDB18's track list."""

import logging
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.corpora.names import abridged
from tfsep.corpora.track import Track
from tfsep.text import Column, Row, read_table

logger = logging.getLogger(__name__)

_COLUMNS = (
    Column("track", aliases=("track name", "name", "song", "file", "file name", "path", "folder")),
    Column("artist", aliases=("artist name", "singer", "performer"), optional=True),
    Column("genre", aliases=("style",), optional=True),
)
# What spreadsheets make of quotes and hyphens as one types, and Windows of slashes.
_PLAIN_PUNCTUATION = str.maketrans("‘’“”–—\\", "''\"\"--/")


def with_metadata(tracks: Sequence[Track], path: Path) -> list[Track]:
    """A row names a track in full or by its last components. An empty cell changes nothing."""
    rows: dict[tuple[str, ...], Row] = {}
    for row in read_table(path, _COLUMNS):
        first = rows.setdefault(_key(row["track"]), row)
        if (first["artist"], first["genre"]) != (row["artist"], row["genre"]):
            raise TfsepError(
                f"{path}, line {row.line}: line {first.line} says otherwise of {row['track']}."
            )
    unused, described = dict(rows), []
    for track in tracks:
        name = _key(track.name)
        endings = [name[start:] for start in range(len(name)) if name[start:] in rows]
        stated = rows[endings[0]] if endings else {}
        artist, genre = stated.get("artist") or track.artist, stated.get("genre") or track.genre
        described.append(replace(track, artist=artist, genre=genre))
        for ending in endings:
            unused.pop(ending, None)
    if not any(row["artist"] or row["genre"] for name, row in rows.items() if name not in unused):
        raise TfsepError(
            f"{path}: it gives no artist or genre for any track. Expected the columns track, "
            f"artist and genre, and tracks named like {tracks[0].name}."
        )
    if unused:
        names = abridged([row["track"] for row in unused.values()])
        logger.warning("%s: %d rows name no track: %s.", path, len(unused), names)
    return described


def _key(name: str) -> tuple[str, ...]:
    # Our own tables put an apostrophe before a name that looks like a formula.
    name = unicodedata.normalize("NFKC", name).casefold().removeprefix("'")
    path = PurePosixPath(name.translate(_PLAIN_PUNCTUATION))
    if audio.is_audio_name(path):
        path = path.parent / path.stem.removesuffix(".stem")
    return tuple(" ".join(part.split()) for part in path.parts)
