"""Cut text into rows of cells at a given delimiter."""

import csv
import io
import re
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

SPACES = " "
# In the order of preference: a comma or a space may also be part of a cell.
DELIMITERS = ("\t", ";", "|", ",", SPACES)
# Each tab counts, so that an empty cell does not shift those after it.
_GAP = re.compile(r"[^\S\t]*\t[^\S\t]*|[^\S\t]+")


class Line(NamedTuple):
    number: int
    cells: list[str]


def split(text: str, delimiter: str, width: int | None = None) -> list[Line]:
    """The rows that hold anything, trimmed and without trailing empty cells.

    Where the delimiter is `SPACES`, cell number `width` takes the rest of the line.
    """
    if delimiter == SPACES:
        lines = [
            Line(number, _split_at_gaps(line, width))
            for number, line in enumerate(textwrap.dedent(text).split("\n"), 1)
        ]
    else:
        try:
            lines = list(_read_csv(text, delimiter))
        except csv.Error:
            lines = list(_read_line_by_line(text, delimiter))
    trimmed = (Line(number, _trimmed(cells)) for number, cells in lines)
    return [line for line in trimmed if line.cells]


def _split_at_gaps(line: str, width: int | None) -> list[str]:
    # A spreadsheet pads short rows with its delimiter, even in a file of one column.
    if not line.strip(",; \t"):
        return []
    line = re.sub(r"^[^\S\t]+", "", line.rstrip())
    cells = [line] if width == 1 else _GAP.split(line, maxsplit=width - 1 if width else 0)
    return [re.sub(r'^"([^"]*)"$', r"\1", cell) for cell in cells]


def _read_csv(text: str, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    for cells in reader:
        yield Line(number, cells)
        number = reader.line_num + 1


def _read_line_by_line(text: str, delimiter: str) -> Iterator[Line]:
    """For files with quotation marks that are just text, as in Audacity's labels."""
    for number, line in enumerate(text.split("\n"), 1):
        try:
            yield from (Line(number, cells) for _, cells in _read_csv(line.strip(" "), delimiter))
        except csv.Error:
            yield Line(number, line.split(delimiter))


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
