"""Enough of a mixture to tell later whether two systems were scored on the same one."""

import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from tfsep.corpora.recording import energy

PARTS = 16
# Coding noise and dither fill what is quieter than this.
_QUIETEST_DB = -30
_TOLERANCE_DB = 0.5


@dataclass(frozen=True)
class Fingerprint:
    """Of one track's mixture.

    Attributes:
        checksum: The CRC-32 of its samples, which any other encoding or gain changes.
        levels: The power of each of `PARTS` equal parts against the loudest, in dB. Another
            encoding or gain leaves them nearly as they are, and another song does not.
    """

    checksum: int
    levels: tuple[float, ...]

    @classmethod
    def of(cls, mixture: np.ndarray) -> Self:
        powers = np.array([energy(part) for part in np.array_split(mixture, PARTS)]) + 1e-30
        levels = np.maximum(10 * np.log10(powers / powers.max()), _QUIETEST_DB)
        samples = np.ascontiguousarray(mixture, "<f4")
        return cls(zlib.crc32(samples.data), tuple(levels.round(2).tolist()))

    def resembles(self, other: Self) -> bool:
        # The mean, as a decoder's padding can move one drum hit into the next part.
        return bool(np.abs(np.subtract(self.levels, other.levels)).mean() <= _TOLERANCE_DB)
