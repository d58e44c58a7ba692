"""Read what a file says about its song: ID3, Vorbis comments, MP4 atoms and the like."""

import os
from dataclasses import dataclass
from pathlib import Path

from tfsep.audio.container import open_at, read_header
from tfsep.audio.failures import blame

# What rippers and players write when they do not know.
_PLACEHOLDERS = {"unknown", "<unknown>", "unknown artist", "unknown genre", "various artists"}


@dataclass(frozen=True)
class Tags:
    title: str | None = None
    artist: str | None = None
    album: str | None = None
    genre: str | None = None


def read_tags(path: str | os.PathLike[str]) -> Tags:
    """The tags of a file, without decoding it. Of several genres, the first."""
    with blame(Path(path), "read"), open_at(Path(path), read_header(Path(path))) as container:
        # Ogg keeps its tags on the stream.
        places = [*(each.metadata for each in container.streams.audio[:1]), container.metadata]
        found = {
            name.casefold(): text
            for place in places
            for name, value in place.items()
            if (text := " ".join(repaired(value).split())) and text.casefold() not in _PLACEHOLDERS
        }
    return Tags(
        title=found.get("title"),
        artist=found.get("artist") or found.get("album_artist"),
        album=found.get("album"),
        genre=found.get("genre", "").partition(";")[0].strip() or None,
    )


def repaired(text: str) -> str:
    """A tag that is not UTF-8 is most often Windows-1252, as in WAV files."""
    raw = text.encode("utf-8", "surrogateescape")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "ignore")
