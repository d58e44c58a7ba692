"""The boundaries between the sections of a piece."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.timed import END, read_timed
from tfsep.text import Column

_LABEL = Column("label", aliases=("section", "segment", "function"))


def read_boundaries(path: str | os.PathLike[str]) -> np.ndarray | None:
    """Sorted seconds `(boundaries,)`, of which the first and last are the ends of the piece.

    Takes SALAMI's rows of a time and a label, or rows of start, end and label.
    """
    path = Path(path)
    try:
        times = [row[edge] for row in read_timed(path, END, _LABEL) for edge in ("time", "end")]
    except TfsepError:
        if path.suffix.lower() == ".lab":
            raise
        times = [row["time"] for row in read_timed(path, replace(_LABEL, optional=True))]
    return np.unique(times) if times else None
