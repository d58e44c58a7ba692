"""One file's share of a song, and sums of those."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.corpora.segments import Segment

logger = logging.getLogger(__name__)

# Encoders pad by a few frames. A larger difference suggests a cut or misplaced file.
LENGTH_TOLERANCE_SECONDS = 0.5


@dataclass(frozen=True)
class Recording:
    """One audio stream of a file, or one channel of that stream; whole, or a segment of it.

    A `stream` of `None` is the one that a player would choose.

    >>> import numpy as np
    >>> from pathlib import Path
    >>> _ = tfsep.audio.write("duet.wav", np.zeros((8000, 2)), 8000)
    >>> right, sample_rate = tfsep.corpora.Recording(Path("duet.wav"), channel=1).read()
    >>> right.shape, sample_rate
    ((8000, 1), 8000)
    """

    path: Path
    stream: int | None = 0
    channel: int | None = None
    segment: Segment | None = None

    def open(self) -> audio.AudioReader:
        """Damage is refused: a stem with a hole in it is no longer part of its mixture."""
        return audio.AudioReader(self.path, self.stream, strict=True)

    def read(self) -> tuple[np.ndarray, int]:
        """Float32 `(samples, channels)` and the sample rate."""
        with self.open() as reader:
            return np.concatenate(list(self.blocks(reader))), reader.sample_rate

    def blocks(self, reader: audio.AudioReader) -> Iterator[np.ndarray]:
        """This recording's share of each block from a `reader` of its stream."""
        if self.channel is not None and self.channel >= reader.channels:
            raise TfsepError(
                f"{self.path}: expected a stem in channel {self.channel + 1}, "
                f"but the file has only {reader.channels}."
            )
        blocks = reader.blocks()
        if self.segment:
            blocks = self.segment.of_blocks(blocks, reader.sample_rate)
        return blocks if self.channel is None else (block[:, [self.channel]] for block in blocks)


Terms = tuple[tuple[float, Recording], ...]
"""The `(sign, recording)` pairs of a sum."""

Key = TypeVar("Key")


def stated_seconds(recording: Recording) -> float | None:
    """The length of its whole stream, if the file opens and its header tells."""
    try:
        with recording.open() as reader:
            return reader.expected_samples / reader.sample_rate if reader.expected_samples else None
    except TfsepError:
        # Whoever decodes the file will report it.
        return None


def mix_down(
    name: str,
    recordings: Sequence[Recording],
    sums: Mapping[Key, Terms],
    on_read: Callable[[Recording, np.ndarray], None] | None = None,
) -> tuple[dict[Key, np.ndarray], int]:
    """Each sum as `(samples, channels)`, at the highest rate, width and length of `recordings`.

    They are decoded one at a time, since a multitrack can have dozens.
    """
    if not recordings:
        raise TfsepError(f"{name}: the track has no recordings.")
    rates, widths = zip(*map(_format, recordings), strict=True)
    sample_rate, channels = max(rates), max(widths)
    totals = {key: np.zeros((0, channels), np.float32) for key in sums}
    lengths = {}
    for recording in dict.fromkeys(recordings):
        samples = audio.match_channels(audio.resample(*recording.read(), sample_rate), channels)
        lengths[recording] = len(samples)
        if on_read:
            on_read(recording, samples)
        for key, terms in sums.items():
            totals[key] = padded(totals[key], max(lengths.values()))
            if weight := sum(sign for sign, each in terms if each == recording):
                totals[key][: len(samples)] += weight * samples
    _check_lengths(name, lengths, sample_rate)
    return totals, sample_rate


def _format(recording: Recording) -> tuple[int, int]:
    with recording.open() as reader:
        return reader.sample_rate, reader.channels if recording.channel is None else 1


def _check_lengths(name: str, lengths: Mapping[Recording, int], sample_rate: int) -> None:
    by_length = sorted(lengths, key=lambda each: lengths[each])
    shortest, longest = by_length[0], by_length[-1]
    if not lengths[longest]:
        raise TfsepError(f"{name}: its audio ends before the segment starts.")
    seconds_missing = (lengths[longest] - lengths[shortest]) / sample_rate
    if seconds_missing > LENGTH_TOLERANCE_SECONDS:
        logger.warning(
            "%s: %s is %.1f s shorter than %s and is padded with silence.",
            *(name, shortest.path.name, seconds_missing, longest.path.name),
        )


def padded(samples: np.ndarray, length: int) -> np.ndarray:
    """`samples`, followed by silence up to `length`."""
    missing = length - len(samples)
    return np.pad(samples, ((0, missing), (0, 0))) if missing else samples


def energy(samples: np.ndarray) -> float:
    return float(np.einsum("sc,sc->", samples, samples, dtype=np.float64))
