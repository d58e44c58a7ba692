"""Name stems by a template such as `{artist}/{title} - {stem}`."""

import os
import re
import string
import sys
from collections.abc import Collection, Mapping
from pathlib import Path, PureWindowsPath

from tfsep import audio
from tfsep.audio.metadata import read_metadata
from tfsep.core.errors import TfsepError
from tfsep.inference.names import portable

_TAG_FIELDS = ("title", "artist", "album_artist", "album", "track", "disc", "year", "genre")
FIELDS = ("name", "stem", "ext", *_TAG_FIELDS)
# File systems allow 255 bytes for a name. The tags in one name share this many.
_TAG_BYTES = 180


class NameTemplate:
    """A path under the output folder. The extension is added where it is left out."""

    def __init__(self, text: str, format: str, stems: Collection[str]) -> None:
        self._format, self._stems = format, stems
        base, dot, ending = text.rpartition(".")
        if dot and ending.lower() in ("{ext}", format):
            text = base
        elif dot and ending.lower() in audio.FORMATS:
            raise TfsepError(f"--name ends in .{ending}, but the format is {format}. Use --format.")
        self._parts = re.split(r"[/\\]", text)
        if PureWindowsPath(text).anchor or ".." in self._parts or not self._parts[-1].strip(" ."):
            raise TfsepError("--name must name a file inside the output folder, which -o sets.")
        self._fields = [_fields(part) for part in self._parts]
        if len(stems) > 1 and not any("stem" in each for each in self._fields):
            raise TfsepError("--name needs {stem}, or all stems would get the same name.")

    def paths(self, song: os.PathLike[str], name: Path) -> dict[str, Path]:
        """Where each stem goes. `name` is the song's place without a template."""
        uses_tags = any(field in _TAG_FIELDS for each in self._fields for field in each)
        tags = _values(read_metadata(song).tags, name.name) if uses_tags else {}
        return {stem: self._path(tags, name, stem) for stem in self._stems}

    def _path(self, tags: Mapping[str, str], name: Path, stem: str) -> Path:
        pieces = []
        for part, fields in zip(self._parts, self._fields, strict=True):
            room = _TAG_BYTES // max(sum(field in tags for field in fields), 1)
            values = {field: _as_name(value, room) for field, value in tags.items()}
            filled = part.format(name=name.as_posix(), stem=stem, ext=self._format, **values)
            pieces += [portable(each) for each in filled.split("/") if each not in ("", ".")]
        return Path(*pieces[:-1], f"{pieces[-1]}.{self._format}")


def _fields(part: str) -> list[str]:
    try:
        found = [each[1:] for each in string.Formatter().parse(part) if each[1] is not None]
    except ValueError as error:
        raise TfsepError(
            "--name has an unmatched brace. Write {{ or }} for a plain one."
        ) from error
    for field, specification, conversion in found:
        if field not in FIELDS or specification or conversion:
            known = ", ".join(f"{{{each}}}" for each in FIELDS)
            raise TfsepError(f"--name cannot fill in {part!r}. It takes the plain fields {known}.")
    return [str(field) for field, _, _ in found]


def _values(tags: Mapping[str, str], name: str) -> dict[str, str]:
    def number(tag: str, digits: str) -> str:
        found = re.search(f"[0-9]{digits}", tags.get(tag, ""))
        return found[0] if found else ""

    artist = tags.get("artist") or tags.get("album_artist") or "unknown"
    return {
        "title": tags.get("title", name),
        "artist": artist,
        "album_artist": tags.get("album_artist", artist),
        "album": tags.get("album", "unknown"),
        "track": number("track", "+").zfill(2),
        "disc": number("disc", "+") or "1",
        "year": number("date", "{4}") or "unknown",
        "genre": tags.get("genre", "unknown"),
    }


def _as_name(tag: str, most_bytes: int) -> str:
    """Text that every system takes as part of one plain, visible name."""
    encoding = sys.getfilesystemencoding()
    text = " ".join(tag.split()).encode(encoding, "replace")[:most_bytes].decode(encoding, "ignore")
    return re.sub(r'[<>:"/\\|?*\x00-\x1f\x7f-\x9f]', "_", text).lstrip(". ") or "_"
