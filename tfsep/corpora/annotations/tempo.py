"""The tempo of a piece."""

import os
from contextlib import suppress
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.jams import is_jams, read_jams
from tfsep.text import Column, Row, read_table

_TEMPO = Column("tempo", float, aliases=("bpm", "tempo 1", "t1"))
_MIREX = (
    _TEMPO,
    Column("second tempo", float, aliases=("tempo 2", "t2"), optional=True),
    Column("salience", float, aliases=("weight",), optional=True),
)
_SLOWEST, _FASTEST = 10, 1000


def read_tempo(path: str | os.PathLike[str]) -> float | None:
    """Beats per minute, or `None` for a tempo of 0.

    Takes one number, MIREX's row of two tempi and the salience of the first, or JAMS.
    Of several tempi, the most salient counts. The second of MIREX's may be missing.
    """
    path = Path(path)
    if is_jams(path):
        observed = read_jams(path, "tempo")
        tempo = max(observed, key=lambda each: each.confidence).value if observed else 0
        return _checked(tempo, str(path))
    rows = _rows(path)
    if len(rows) > 1:
        raise TfsepError(f"{path}, line {rows[1].line}: expected only one tempo.")
    if not rows:
        return None
    place = f"{path}, line {rows[0].line}"
    return _checked(_most_salient(rows[0], place), place)


def _rows(path: Path) -> list[Row]:
    try:
        return read_table(path, _MIREX, extra_columns=True)
    except TfsepError as error:
        # Where one number is all there can be, "120,5" has a decimal comma.
        with suppress(TfsepError):
            return read_table(path, [_TEMPO])
        raise error from None


def _most_salient(row: Row, place: str) -> float:
    second, salience = row.get("second tempo"), row.get("salience")
    if second is not None and salience is None and 0 <= second <= 1:
        second, salience = None, second
    if not second:
        return row["tempo"]
    if salience is None or not 0 <= salience <= 1:
        raise TfsepError(f"{place}: two tempi need a third number from 0 to 1: the first's weight.")
    return row["tempo"] if salience >= 0.5 else second


def _checked(tempo: object, place: str) -> float | None:
    if tempo == 0:
        return None
    if not isinstance(tempo, int | float) or not _SLOWEST <= tempo <= _FASTEST:
        raise TfsepError(f"{place}: {tempo!r} is not a tempo from {_SLOWEST} to {_FASTEST} BPM.")
    return float(tempo)
