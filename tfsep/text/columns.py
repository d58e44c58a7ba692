"""The columns that a caller expects, and where a file keeps them."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from tfsep.core.errors import TfsepError
from tfsep.text.cells import Line
from tfsep.text.numbers import is_number

MISSING_NUMBERS = frozenset({"", "-", "nan", "na", "n/a", "#n/a", "null", "none"})
_HEADER_SEARCH_LINES = 20
_OTHER_UNITS = {
    "s": r"ms|msecs?|millis(ec(ond)?s?)?|μs|us|samples?|frames?|ticks?|min(ute)?s?|beats|bars",
    "Hz": r"khz|midi|cents?|semitones?|mels?",
}
_WORDING = re.compile(r"[\W_]*[^\W\d_]{2}|[A-Za-z]\d?$")
_FRACTION = re.compile(r"(?<!\S)\d+[.,]\d+(?!\S)")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        name: Its key in each row, and its heading.
        kind: `str`, `float` or `int`.
        aliases: Other headings. Case, punctuation and words in brackets do not matter.
        optional: Whether the column or a cell of it may be missing, which gives `None`.
        unit: "s" or "Hz", to refuse a heading that states another, such as `Start (ms)`.

    >>> tfsep.text.Column("start", float, aliases=("onset",), unit="s").optional
    False
    """

    name: str
    kind: type[str] | type[float] | type[int] = str
    _: KW_ONLY
    aliases: tuple[str, ...] = ()
    optional: bool = False
    unit: str | None = None


@dataclass(frozen=True)
class Arrangement:
    """Which cell holds each column that is present, how wide a row may be, and the header."""

    positions: dict[str, int]
    width: int
    header: Line | None = None


def arrange(lines: Sequence[Line], columns: Sequence[Column]) -> Arrangement:
    """Place `columns` by the header among the first `lines`, or in order if there is none."""
    opening = list(
        itertools.takewhile(lambda line: not is_number(line.cells[0]), lines[:_HEADER_SEARCH_LINES])
    )
    required = {column.name for column in columns if not column.optional}
    in_order = {column.name: index for index, column in enumerate(columns)}
    for line in opening:
        _check_units(line, columns)
    headers = [(line, named) for line in opening if (named := _named_cells(line, columns))]
    # A title may mention a column, so the header is the line that names most and little else.
    headers.sort(key=lambda pair: (-len(pair[1]), len(pair[0].cells)))

    for line, named in headers[:1]:
        missing = sorted(required - named.keys())
        if not missing:
            for name, indices in named.items():
                if len(indices) > 1:
                    raise TfsepError(f"line {line.number}: {len(indices)} columns are {name}.")
            positions = {name: indices[0] for name, indices in named.items()}
            return Arrangement(positions, len(line.cells), line)
        is_in_order = all(indices == [in_order[name]] for name, indices in named.items())
        if len(line.cells) == len(columns) and is_in_order:
            return Arrangement(in_order, len(columns), line)
        if len(named) > 1 or len(required) <= len(line.cells) == len(lines[-1].cells):
            raise TfsepError(f"line {line.number}: the header has no column {missing[0]}.")
    return Arrangement(in_order, len(columns))


def is_title(line: Line, columns: Sequence[Column]) -> bool:
    """Whether a line at the top of a table with no known header is a title or a heading.

    A faulty first row must not pass for one: it would be lost without a word.
    """
    required = [(index, each) for index, each in enumerate(columns) if not each.optional]
    numeric = [index for index, column in required if column.kind is not str]
    cells = [line.cells[index] for index in numeric if index < len(line.cells)]
    if not cells:
        return len(line.cells) == 1 < len(required)
    first, *others = cells
    return (
        _WORDING.match(first) is not None
        and first.casefold() not in MISSING_NUMBERS | {"inf", "-inf"}
        and not _SPREADSHEET_ERROR.fullmatch(first)
        and not _FRACTION.search(" ".join(line.cells))
        and not (others and len(line.cells) >= len(required) and all(map(is_number, others)))
    )


def is_comment(line: Line) -> bool:
    """Whether `line` is a remark, in a table whose rows start with a number."""
    first = line.cells[0]
    # Audacity puts a label's frequency range on a line that starts with a backslash.
    return first == "\\" or (first.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(first))


def _check_units(line: Line, columns: Sequence[Column]) -> None:
    for column, cell in itertools.product(columns, line.cells):
        if column.unit in _OTHER_UNITS:
            names = "|".join(
                re.escape(_heading_key(name)) for name in (column.name, *column.aliases)
            )
            heading = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", cell).casefold())
            if stated := re.fullmatch(f"({names})(in)?({_OTHER_UNITS[column.unit]})", heading):
                raise TfsepError(
                    f"line {line.number}: {column.name} is in {stated[3]}, "
                    f"but must be in {column.unit}."
                )


def _named_cells(line: Line, columns: Sequence[Column]) -> dict[str, list[int]]:
    """For each column that `line` names, the cells that do. Its own name beats an alias."""
    headings = [_heading_key(cell) for cell in line.cells]
    named = {}
    for column in columns:
        for names in ([column.name], column.aliases):
            keys = {_heading_key(name) for name in names}
            if indices := [index for index, heading in enumerate(headings) if heading in keys]:
                named[column.name] = indices
                break
    return named


def _heading_key(heading: str) -> str:
    """One key for `start_time`, `StartTime` and `Start time (s)`."""
    heading = unicodedata.normalize("NFKC", heading).casefold()
    return re.sub(r"(?<=.)[(\[].*[)\]]$|[\W_]", "", heading)
