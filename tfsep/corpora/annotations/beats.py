"""Beats and downbeats."""

import os
from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.jams import is_jams, read_jams
from tfsep.corpora.annotations.timed import read_timed
from tfsep.corpora.label_checks import WrongLabelsError
from tfsep.text import Column

_POSITION = Column("position", int, aliases=("beat", "beat number", "count"), optional=True)
_SHORTEST_BEAT = 0.05
_LONGEST_BAR = 32


def read_beats(path: str | os.PathLike[str]) -> dict[str, np.ndarray] | None:
    """The seconds of each "beat" and, if the file marks any, of each "downbeat".

    Takes JAMS' `beat` or `beat_position`, or rows of a time and an optional position in the bar,
    which is 1 on a downbeat.
    """
    path = Path(path)
    if is_jams(path):
        beats, downbeats = _read_jams(path)
    else:
        rows = read_timed(path, _POSITION)
        for row in rows:
            if (row["position"] or 0) < 0:
                raise TfsepError(f"{path}, line {row.line}: the position in the bar is negative.")
        _check_positions(path, [row["position"] for row in rows if row["position"] is not None])
        beats = [row["time"] for row in rows]
        downbeats = [row["time"] for row in rows if row["position"] == 1]
    if not beats:
        return None
    if len(gaps := np.diff(np.unique(beats))) > 2 and np.median(gaps) < _SHORTEST_BEAT:
        raise WrongLabelsError(
            f"{path}: its times are {np.median(gaps):.2g} s apart, so not beats."
        )
    return {"beat": np.unique(beats)} | ({"downbeat": np.unique(downbeats)} if downbeats else {})


def _read_jams(path: Path) -> tuple[list[float], list[float]]:
    plain, placed = read_jams(path, "beat") or [], read_jams(path, "beat_position") or []
    downbeats = [each.time for each in read_jams(path, "downbeat") or []]
    # Some files give every beat the value 1, which is then no position.
    if not downbeats and any(each.value != 1 for each in plain):
        downbeats = [each.time for each in plain if each.value == 1]
    if (plain and downbeats) or not placed:
        return [each.time for each in plain], downbeats
    if not all(isinstance(each.value, dict) and "position" in each.value for each in placed):
        raise TfsepError(f"{path}: not a JAMS file, as a beat_position lacks its position.")
    firsts = [each.time for each in placed if each.value["position"] in (1, "1")]
    return [each.time for each in placed], firsts


def _check_positions(path: Path, positions: list[int]) -> None:
    """They count up and start again. The number of a bar, an end or a pitch does not."""
    steps = np.diff(positions)
    if len(set(positions)) < 3:
        return
    counts = (steps == 1) | ((steps < 0) & (np.array(positions[1:]) <= _LONGEST_BAR))
    if counts.mean() <= 0.5 or min(positions) > _LONGEST_BAR:
        raise WrongLabelsError(
            f"{path}: its second column does not count the beats of each bar. "
            "If another column does, name them in a header: time, position."
        )
