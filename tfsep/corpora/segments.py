"""A stretch of a song, which stands in for the whole."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np


class Segment(NamedTuple):
    """In seconds from the start of the file, so that it holds at any sample rate."""

    start: float
    end: float

    def of_blocks(self, blocks: Iterable[np.ndarray], sample_rate: int) -> Iterator[np.ndarray]:
        """Its share of each block, which may be empty. No block is asked for after its end."""
        start, end = round(self.start * sample_rate), round(self.end * sample_rate)
        for block in blocks:
            # A view, even an empty one, would keep the whole block in memory.
            yield block[max(start, 0) : end].copy()
            start, end = start - len(block), end - len(block)
            if end <= 0:
                return

    def of_intervals(self, intervals: np.ndarray) -> np.ndarray:
        """Its share of `(intervals, 2)`, in seconds from its own start."""
        inside = intervals.clip(self.start, self.end) - self.start
        return inside[inside[:, 1] > inside[:, 0]]
