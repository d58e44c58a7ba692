"""Beats and downbeats."""

import os
from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.jams import is_jams, read_jams
from tfsep.corpora.annotations.timed import read_timed
from tfsep.text import Column

_POSITION = Column("position", int, aliases=("beat", "beat number", "count"), optional=True)


def read_beats(path: str | os.PathLike[str]) -> dict[str, np.ndarray] | None:
    """The seconds of each "beat" and, if the file marks any, of each "downbeat".

    Takes JAMS, or rows of a time and an optional position in the bar, which is 1 on a downbeat.
    """
    path = Path(path)
    if is_jams(path):
        observed = read_jams(path, "beat") or []
        beats = [each.time for each in observed]
        downbeats = [each.time for each in read_jams(path, "downbeat") or []]
        # Some files give every beat the value 1, which is then no position.
        if not downbeats and any(each.value != 1 for each in observed):
            downbeats = [each.time for each in observed if each.value == 1]
    else:
        rows = read_timed(path, _POSITION)
        for row in rows:
            if (row["position"] or 0) < 0:
                raise TfsepError(f"{path}, line {row.line}: the position in the bar is negative.")
        beats = [row["time"] for row in rows]
        downbeats = [row["time"] for row in rows if row["position"] == 1]
    if not beats:
        return None
    return {"beat": np.unique(beats)} | ({"downbeat": np.unique(downbeats)} if downbeats else {})
