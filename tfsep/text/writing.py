"""Write tables that a spreadsheet opens without running anything."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from tfsep.core import files

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Pass numbers as numbers: any text that could be a formula gets an apostrophe before it."""
    table = io.StringIO()
    csv.writer(table).writerows(map(_inert, row) for row in (header, *rows))
    files.write_text(path, table.getvalue())


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    is_active = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if is_active else cell
