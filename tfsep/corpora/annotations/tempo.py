"""The tempo of a piece."""

import os
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.jams import is_jams, read_jams
from tfsep.text import Column, read_table

_TEMPO = Column("tempo", float, aliases=("bpm",))
_MIREX = (_TEMPO, Column("second tempo", float), Column("salience", float))
_SLOWEST, _FASTEST = 10, 1000


def read_tempo(path: str | os.PathLike[str]) -> float | None:
    """Beats per minute, or `None` for a tempo of 0.

    Takes one number, MIREX's row of two tempi and the salience of the first, or JAMS.
    Of several tempi, the most salient counts.
    """
    path = Path(path)
    if is_jams(path):
        observed = read_jams(path, "tempo")
        tempo = max(observed, key=lambda each: each.confidence).value if observed else 0
        return _checked(tempo, str(path))
    try:
        rows = read_table(path, [_TEMPO])
    except TfsepError as error:
        try:
            rows = read_table(path, _MIREX)
        except TfsepError:
            raise error from None
    if len(rows) > 1:
        raise TfsepError(f"{path}, line {rows[1].line}: expected only one tempo.")
    if not rows:
        return None
    column = "tempo" if rows[0].get("salience", 1) >= 0.5 else "second tempo"
    return _checked(rows[0][column], f"{path}, line {rows[0].line}")


def _checked(tempo: object, place: str) -> float | None:
    if tempo == 0:
        return None
    if not isinstance(tempo, int | float) or not _SLOWEST <= tempo <= _FASTEST:
        raise TfsepError(f"{place}: {tempo!r} is not a tempo from {_SLOWEST} to {_FASTEST} BPM.")
    return float(tempo)
