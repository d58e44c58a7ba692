"""Read a table by trying each delimiter and keeping the reading that fits the columns."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import dropwhile, takewhile
from typing import Any

from tfsep.core.decoding import read_text
from tfsep.core.errors import TfsepError
from tfsep.text.cells import DELIMITERS, SPACES, Line, split
from tfsep.text.columns import MISSING_NUMBERS, Arrangement, Column, arrange, is_comment, is_title
from tfsep.text.numbers import Notation, is_number

logger = logging.getLogger(__name__)

_DECIMAL_COMMAS = " If some of its commas mark decimals, use decimal points or another delimiter."


class Row(dict[str, Any]):
    """The values of one row by column name, and its `line` in the file for later messages.

    >>> from pathlib import Path
    >>> _ = Path("tempo.csv").write_text("Tempo\\n120\\n")
    >>> [row] = tfsep.text.read_table("tempo.csv", [tfsep.text.Column("tempo", float)])
    >>> row["tempo"], row.line
    (120.0, 2)
    """

    def __init__(self, values: dict[str, Any], line: int) -> None:
        super().__init__(values)
        self.line = line


@dataclass
class _Reading:
    """What one delimiter makes of a file."""

    delimiter: str
    has_header: bool = False
    rows: list[Row] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    titles: list[Line] = field(default_factory=list)

    @property
    def fit(self) -> tuple[bool, bool, int]:
        return self.has_header and bool(self.rows), bool(self.rows), -len(self.faults)


def read_table(
    path: str | os.PathLike[str], columns: Sequence[Column], *, extra_columns: bool = False
) -> list[Row]:
    """Read the rows of a delimited text file, each with a value for every one of `columns`.

    With a header, columns may come in any order and unknown ones are ignored. Without one, they
    come in the order given. Titles, blank rows and comments are skipped. Cells are separated by
    tabs, semicolons, bars, commas or spaces, and numbers may have decimal commas.

    Args:
        extra_columns: Whether a file with no header may have more columns, which are ignored.

    Raises:
        TfsepError: Naming the file, the line and what is wrong or ambiguous there.
    """
    text = read_text(path)
    readings = [
        _read(text, delimiter, columns, extra_columns) for delimiter in _delimiters(text, columns)
    ]
    best = max(readings, key=lambda reading: reading.fit)
    if not best.rows:
        best = max(readings, key=lambda reading: reading.has_header)
    if faults := best.faults or _ambiguities(best, readings, columns):
        raise TfsepError(f"{path}, {faults[0]}")
    for title in best.titles:
        logger.warning("%s, line %d: skipped as a title or an unknown header.", path, title.number)
    return best.rows


def _delimiters(text: str, columns: Sequence[Column]) -> list[str]:
    lines = [line for line in text.split("\n") if line.strip()]
    # With an optional column, a delimiter need not be on every line.
    common = [
        delimiter
        for delimiter in DELIMITERS[:-1]
        if 3 * sum(delimiter in line for line in lines) >= len(lines)
    ]
    # Any words can be cut at spaces, so only numbers can show that spaces are the delimiter.
    needs_number = any(each.kind is not str and not each.optional for each in columns)
    return [*common, SPACES] if needs_number or not common or len(columns) == 1 else common


def _read(text: str, delimiter: str, columns: Sequence[Column], extra_columns: bool) -> _Reading:
    # NumPy writes its header as a comment.
    text = re.sub(r"\A# +", "#", text)
    lines = split(text, delimiter)
    try:
        arrangement = arrange(lines, columns)
    except TfsepError as error:
        return _Reading(delimiter, has_header=True, faults=[str(error)])
    numeric = [
        arrangement.positions[column.name]
        for column in columns
        if column.kind is not str and column.name in arrangement.positions
    ]
    if delimiter == SPACES and arrangement.width - 1 not in numeric:
        lines = split(text, delimiter, arrangement.width)

    if 0 in numeric:
        lines = [line for line in lines if not is_comment(line)]
    body = _body(lines, arrangement, columns)
    notation = Notation.of(
        line.cells[index] for line in body for index in numeric if index < len(line.cells)
    )
    reading = _Reading(delimiter, has_header=arrangement.header is not None)
    if not reading.has_header:
        reading.titles = lines[: len(lines) - len(body)]
    narrowest = min((len(line.cells) for line in body), default=0)
    for line in body:
        try:
            if len(line.cells) > arrangement.width:
                cause = _surplus_cause(line, arrangement, numeric, delimiter, narrowest)
                if not extra_columns or reading.has_header or cause == _DECIMAL_COMMAS:
                    found = f"found {len(line.cells)} cells, expected {arrangement.width}."
                    raise TfsepError(found + cause)
            reading.rows.append(_row(line, arrangement, columns, notation))
        except TfsepError as error:
            reading.faults.append(f"line {line.number}: {error}")
    return reading


def _body(lines: list[Line], arrangement: Arrangement, columns: Sequence[Column]) -> list[Line]:
    if (header := arrangement.header) is None:
        # If nothing but titles is left, it is not this table, and its first line will say why.
        return list(dropwhile(lambda line: is_title(line, columns), lines)) or lines
    # Joined files repeat their header.
    return [line for line in lines if line.number > header.number and line.cells != header.cells]


def _surplus_cause(
    line: Line, layout: Arrangement, numeric: Sequence[int], delimiter: str, narrowest: int
) -> str:
    """Advice for a row with too many cells, if the cause shows."""
    whole_numbers = list(takewhile(str.isdecimal, line.cells))
    if delimiter == "," and numeric and len(whole_numbers) > len(numeric) + (len(numeric) > 1):
        return _DECIMAL_COMMAS
    # Text that was cut in two leaves words after a column of text, and in some rows only.
    is_usual_width = layout.header is None and narrowest > layout.width
    texts = set(range(layout.width)) - set(numeric)
    pieces = (line.cells[index + 1] for index in texts)
    if delimiter in ("\t", SPACES) or is_usual_width or all(map(is_number, pieces)):
        return ""
    return f' Put a cell that contains "{delimiter}" in double quotes.'


def _row(line: Line, layout: Arrangement, columns: Sequence[Column], notation: Notation) -> Row:
    cells = dict(enumerate(line.cells))
    values = {
        column.name: _value(cells.get(layout.positions.get(column.name, -1), ""), column, notation)
        for column in columns
    }
    return Row(values, line.number)


def _value(cell: str, column: Column, notation: Notation) -> str | float | int | None:
    if not cell and not column.optional:
        raise TfsepError(f"{column.name} is missing.")
    if column.kind is str:
        return cell or None
    if column.optional and cell.casefold() in MISSING_NUMBERS:
        return None
    try:
        number = notation.parse(cell)
    except TfsepError as error:
        raise TfsepError(f"{column.name} {error}") from error
    if column.kind is int and not number.is_integer():
        raise TfsepError(f"{column.name} {cell!r} is not a whole number.")
    return column.kind(number)


def _ambiguities(best: _Reading, readings: list[_Reading], columns: Sequence[Column]) -> list[str]:
    """Rows such as `1,5`, in a file that fits whether its commas separate cells or decimals."""
    rival = readings[-1]
    if best.delimiter != "," or rival.delimiter != SPACES or rival.fit != best.fit:
        return []
    numeric = [column.name for column in columns if column.kind is not str]
    return [
        f"line {row.line}: a comma may separate cells or mark decimals here. "
        "Add a header, or use decimal points."
        for row, other in zip(best.rows, rival.rows, strict=False)
        if any(row[name] != other[name] for name in numeric)
    ]
