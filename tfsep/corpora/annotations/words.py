"""Label files that hold a single label, such as a key."""

from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.text import Column, Row, read_table


def read_word(path: Path, heading: str) -> Row | None:
    """The only row of the file, with its text under `heading`. `None` if the file is empty."""
    rows = read_table(path, [Column(heading, aliases=("label",))])
    if len(rows) > 1:
        raise TfsepError(
            f"{path}, line {rows[1].line}: expected only one line, with the {heading}."
        )
    return rows[0] if rows else None
