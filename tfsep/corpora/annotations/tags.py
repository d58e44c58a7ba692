"""Tags: a table for a whole corpus, as MagnaTagATune has, or a list for one clip."""

import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.text import Column, parse_number, read_table, read_text
from tfsep.text.cells import DELIMITERS, Line, split

_PATH_HEADING = re.compile(r"(mp3|audio|file)?[\W_]?path|file([\W_]?name)?", re.IGNORECASE)
_ID_HEADING = re.compile(r"(clip|track)?[\W_]?id|", re.IGNORECASE)
_FLAGS = {"1": 1, "true": 1, "yes": 1, "x": 1, "false": 0, "no": 0, "": 0}
_HEADER_SEARCH_LINES = 20


def read_tags(path: str | os.PathLike[str]) -> tuple[str, ...] | None:
    """One clip's tags, sorted: one a row, each with an optional probability that must reach 0.5."""
    rows = read_table(
        path, [Column("tag"), Column("probability", float, optional=True)], extra_columns=True
    )
    held = [row["tag"] for row in rows if row["probability"] is None or row["probability"] >= 0.5]
    return tuple(sorted(set(map(_plain, held)))) if rows else None


def read_tag_table(path: Path) -> Iterator[tuple[int, str, set[str]]]:
    """The line, audio path and tags of each row.

    The header names a column of paths, and then either one column of 0 and 1 for each tag, or one
    called `tags` that lists them. `read_table` is not used, as it must know the columns beforehand.
    """
    header, rows = _header_and_rows(path)
    where = next(index for index, name in enumerate(header) if _PATH_HEADING.fullmatch(name))
    listing = next((i for i, name in enumerate(header) if name.lower() in ("tag", "tags")), None)
    columns = {
        index: _plain(name)
        for index, name in enumerate(header)
        if index != where and not _ID_HEADING.fullmatch(name)
    }
    for number, cells in rows:
        place = f"{path}, line {number}"
        if len(cells) > len(header):
            raise TfsepError(f"{place}: found {len(cells)} cells, expected {len(header)}.")
        cells += [""] * (len(header) - len(cells))
        if not cells[where]:
            raise TfsepError(f"{place}: {header[where]} is missing.")
        if listing is None:
            # Most of MagnaTagATune's five million cells are "0".
            marked = ((tag, cells[index]) for index, tag in columns.items() if cells[index] != "0")
            tags = {tag for tag, cell in marked if _is_set(cell, tag, place)}
        else:
            tags = {_plain(tag.strip()) for tag in re.split(r"[;,|]", cells[listing])} - {""}
        yield number, _plain(cells[where]), tags


def _header_and_rows(path: Path) -> tuple[list[str], list[Line]]:
    text = read_text(path)
    opening = "\n".join(text.split("\n", _HEADER_SEARCH_LINES)[:_HEADER_SEARCH_LINES])
    for delimiter in DELIMITERS[:-1]:
        for number, header in split(opening, delimiter):
            if len(header) > 1 and any(map(_PATH_HEADING.fullmatch, header)):
                lines = split(text, delimiter)
                return header, [row for row in lines if row.number > number and row.cells != header]
    raise TfsepError(f"{path}: found no header with tags and a column mp3_path, path or file.")


def _is_set(cell: str, tag: str, place: str) -> bool:
    flag: float | None = _FLAGS.get(cell.casefold())
    if flag is None:
        with suppress(TfsepError):
            flag = parse_number(cell)
    if flag not in (0, 1):
        raise TfsepError(f"{place}: expected 0 or 1 for the tag {tag!r}, not {cell!r:.60}.")
    return flag == 1


def _plain(text: str) -> str:
    """With composed accents, and without the apostrophe that guards against formulas."""
    return re.sub(r"^'(?=[=+@-])", "", unicodedata.normalize("NFC", text))
