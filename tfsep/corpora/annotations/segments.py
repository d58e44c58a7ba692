"""The boundaries between the sections of a piece."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.timed import END, read_timed
from tfsep.corpora.label_checks import WrongLabelsError, kind_of
from tfsep.text import Column

_LABEL = Column("label", aliases=("section", "segment", "function"))


def read_boundaries(path: str | os.PathLike[str]) -> np.ndarray | None:
    """Sorted seconds `(boundaries,)`, of which the first and last are the ends of the piece.

    Takes SALAMI's rows of a time and a label, or rows of start, end and label.
    """
    path = Path(path)
    try:
        rows = read_timed(path, END, _LABEL)
    except TfsepError:
        if path.suffix.lower() == ".lab":
            raise
        rows = read_timed(path, replace(_LABEL, optional=True))
    labels = [row["label"] for row in rows if row["label"]]
    is_voice = {label.casefold() for label in labels} == {"sing", "nosing"}
    if is_voice or kind_of(labels) == "chords or keys":
        kind = "voice activity" if is_voice else "chords or keys"
        raise WrongLabelsError(f"{path}: its labels are {kind}, not sections.")
    times = [row[edge] for row in rows for edge in ("time", "end") if edge in row]
    return np.unique(times) if times else None
