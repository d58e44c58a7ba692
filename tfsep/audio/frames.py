"""A decoded frame on its way to becoming part of a block."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import av
import numpy as np


@dataclass(slots=True)
class Frame:
    length: int
    rate: int
    channels: int
    samples: np.ndarray | None = None
    """`(length, channels)` in the decoder's own dtype, or None for silence."""
    decoded: av.AudioFrame | None = None
    time: float | None = None
    """When it starts by the file's timestamps, in seconds."""
    offset: int = 0
    size: int = 0
    """Where its packet lies in the file, and how long that is, in bytes."""
    after_damage: bool = False
    skipped_bytes: int = 0
    """In a stream without timestamps: how much before it could not be decoded."""
    lost_frames: int = 0
    """How many frames those bytes held."""

    @property
    def seconds(self) -> float:
        return self.length / self.rate

    @property
    def format(self) -> tuple[int, int]:
        return self.rate, self.channels

    def silence(self, length: int) -> "Frame":
        return Frame(length, self.rate, self.channels)

    def trim(self, start: int = 0, end: int = 0) -> None:
        """Drop that many samples at either end."""
        self.length = max(self.length - start - end, 0)
        if self.samples is not None:
            self.samples = self.samples[start : start + self.length]


class Lookahead:
    """An iterator whose next frames can be seen without taking them."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self._frames = iter(frames)
        self._held: deque[Frame] = deque()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        return self._held.popleft() if self._held else next(self._frames)

    def peek(self, count: int) -> list[Frame]:
        while len(self._held) < count and (frame := next(self._frames, None)):
            self._held.append(frame)
        return list(self._held)[:count]


def without_strays(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Drop frames that noise made up: next to damage, in a format that does not last."""
    ahead, format, skipped, dropped = Lookahead(frames), None, 0, False
    for frame in ahead:
        if frame.format != format:
            following = ahead.peek(2)
            lasts = len(following) == 2 and all(each.format == frame.format for each in following)
            suspect = dropped or any(each.after_damage for each in (frame, *following))
            if suspect and not lasts and (format or following):
                skipped, dropped = skipped + frame.skipped_bytes + frame.size, True
                continue
            format = frame.format
        if dropped:
            frame.after_damage, frame.skipped_bytes = True, frame.skipped_bytes + skipped
            skipped, dropped = 0, False
        yield frame
