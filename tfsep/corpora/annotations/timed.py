"""Tables whose rows start with a time in seconds."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.corpora.label_checks import known_start
from tfsep.text import Column, Row, read_table

_TIME = Column(
    "time", float, aliases=("seconds", "onset", "start", "start time", "timestamp"), unit="s"
)
END = Column("end", float, aliases=("end time", "stop", "offset"), unit="s")
_LABEL = Column("label", aliases=("class",), optional=True)


def read_timed(path: Path, *columns: Column) -> list[Row]:
    """Rows of "time" and `columns`, sorted by time."""
    rows = read_table(path, [_TIME, *columns], extra_columns=True)
    for row in rows:
        if row["time"] < 0:
            raise TfsepError(f"{path}, line {row.line}: the time {row['time']:g} is negative.")
    return sorted(rows, key=lambda row: row["time"])


def read_events(path: Path, classes: Sequence[str]) -> dict[str, np.ndarray]:
    """The times `(events,)` of each class, from rows of time and label."""
    rows = _by_class(read_timed(path, _LABEL), classes, path)
    return {name: np.unique([row["time"] for row in rows[name]]) for name in classes}


def read_intervals(path: Path, classes: Sequence[str]) -> dict[str, np.ndarray]:
    """The `(intervals, 2)` of each class, from rows of start, end and label."""
    rows = read_timed(path, END, _LABEL)
    for row in rows:
        if row["end"] < row["time"]:
            raise TfsepError(f"{path}, line {row.line}: the interval ends before it starts.")
    return {
        name: np.array([(row["time"], row["end"]) for row in own]).reshape(-1, 2)
        for name, own in _by_class(rows, classes, path).items()
    }


def _by_class(rows: list[Row], classes: Sequence[str], path: Path) -> dict[str, list[Row]]:
    """With only one class, a row needs no label."""
    spellings = {name.casefold(): name for name in classes}
    grouped: dict[str, list[Row]] = {name: [] for name in classes}
    for row in rows:
        label = row["label"] or (classes[0] if len(classes) == 1 else "")
        label = known_start(label, lambda start: start.casefold() in spellings)
        if label.casefold() not in spellings:
            raise TfsepError(f"{path}, line {row.line}: {unknown('label', label, classes)}")
        grouped[spellings[label.casefold()]].append(row)
    return grouped
