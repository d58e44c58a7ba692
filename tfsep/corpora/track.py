"""A song as a set of recordings, and the sums and differences that make sources of them."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.corpora.names import INSTRUMENTS, TWO_STEMS
from tfsep.corpora.segments import Segment

logger = logging.getLogger(__name__)

# Encoders pad by a few frames. A larger difference suggests a cut or misplaced file.
LENGTH_TOLERANCE_SECONDS = 0.5
# Lossy coding and light mastering leave less than this share of a mixture's energy unexplained.
UNEXPLAINED_ENERGY_LIMIT = 0.1
# A difference of recordings with less of the mixture's energy than this is rounding noise.
ROUNDING_ENERGY = 1e-6


@dataclass(frozen=True)
class Recording:
    """One audio stream of a file, or one channel of that stream; whole, or a segment of it."""

    path: Path
    stream: int = 0
    channel: int | None = None
    segment: Segment | None = None

    def read(self) -> tuple[np.ndarray, int]:
        """Float32 `(samples, channels)` and the sample rate."""
        with audio.AudioReader(self.path, self.stream) as reader:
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


@dataclass(frozen=True, eq=False)
class TrackAudio:
    """A mixture and its sources, all float32 `(samples, channels)` of one shape."""

    mixture: np.ndarray
    stems: dict[str, np.ndarray]
    sample_rate: int


@dataclass(frozen=True)
class Track:
    """One song of a corpus. Nothing is decoded before `load`.

    Attributes:
        name: A relative POSIX path, unique in the corpus.
        artist: Tracks that share one stay on the same side of a split.
        stems: The recordings there are, under the names in `TWO_STEMS` and `FOUR_STEMS`.
        mixture: The recording of the whole, if there is one.
        genre: As a manifest or a mined folder states it.
    """

    name: str
    artist: str
    stems: Mapping[str, Recording] = field(hash=False)
    mixture: Recording | None = None
    genre: str | None = None

    @property
    def recordings(self) -> list[Recording]:
        return [*self.stems.values(), *([self.mixture] if self.mixture else [])]

    @property
    def segment(self) -> Segment | None:
        """The stretch of its files that the track is, or `None` for all of them."""
        return next((recording.segment for recording in self.recordings), None)

    def cut(self, start: float, end: float) -> "Track":
        """The track from `start` to `end` seconds, under a name of its own."""
        first, last = self.segment or (0.0, float("inf"))
        segment = Segment(round(first + start, 6), round(min(first + end, last), 6))
        if not first <= segment.start < segment.end:
            raise TfsepError(f"{self.name}: {start:g} to {end:g} s is not a segment of it.")
        return replace(
            self,
            name=f"{self.name}@{start:g}-{end:g}",
            stems={stem: replace(each, segment=segment) for stem, each in self.stems.items()},
            mixture=self.mixture and replace(self.mixture, segment=segment),
        )

    def terms(self, source: str) -> Terms | None:
        """The `(sign, recording)` pairs that sum to `source`, which may also be "mixture".

        The result is `()` for a silent source and `None` for one that this track cannot give.
        Sources form a tree:

            mixture = vocals + accompaniment
            accompaniment = drums + bass + other

        A source without a recording is the sum of its parts if they are all recorded. Failing
        that it is what its siblings leave of the whole. It is silent only when no recording
        of a whole could be hiding it.
        """
        if (recorded := self._recorded(source)) is not None:
            return recorded
        if source == "mixture":
            return _add(self.terms(stem) for stem in TWO_STEMS)
        if source in TWO_STEMS:
            if self.mixture is None:
                parts = INSTRUMENTS if source == "accompaniment" else ()
                return _add(self._recorded(part) or () for part in parts)
            return self._remainder("mixture", source, TWO_STEMS)
        if source in INSTRUMENTS:
            if self.mixture is None and "accompaniment" not in self.stems:
                return ()
            return self._remainder("accompaniment", source, INSTRUMENTS)
        return None

    def load(self, sources: Iterable[str]) -> TrackAudio:
        """Decode the mixture and `sources` at the track's highest rate, channels and length."""
        wanted: dict[str, Terms] = {}
        for source in ("mixture", *sources):
            if (terms := self.terms(source)) is None:
                held = ", ".join(self.stems) or "a mixture"
                raise TfsepError(f"{self.name}: cannot get {source} from a track of only {held}.")
            wanted[source] = terms

        decoded, sample_rate = self._decode()
        mixture = _render(wanted.pop("mixture"), decoded)
        self._check_sum(mixture, decoded)
        stems = {source: _render(terms, decoded) for source, terms in wanted.items()}
        for source, terms in wanted.items():
            is_difference = any(sign < 0 for sign, _ in terms)
            if is_difference and energy(stems[source]) < ROUNDING_ENERGY * energy(mixture):
                stems[source].fill(0)
        return TrackAudio(mixture, stems, sample_rate)

    def _recorded(self, source: str) -> Terms | None:
        """`source` as far as the files state it, with nothing inferred."""
        recording = self.mixture if source == "mixture" else self.stems.get(source)
        if recording is not None:
            return ((1.0, recording),)
        if source == "accompaniment":
            return _add(self._recorded(instrument) for instrument in INSTRUMENTS)
        return None

    def _remainder(self, whole: str, source: str, parts: Iterable[str]) -> Terms | None:
        siblings = _add(self._recorded(part) for part in parts if part != source)
        if siblings is None:
            return None
        return _add([self.terms(whole), tuple((-sign, each) for sign, each in siblings)])

    def _decode(self) -> tuple[dict[Recording, np.ndarray], int]:
        if not self.recordings:
            raise TfsepError(f"{self.name}: the track has no recordings.")
        decoded = {recording: recording.read() for recording in self.recordings}
        if not any(len(samples) for samples, _ in decoded.values()):
            raise TfsepError(f"{self.name}: its audio ends before the segment starts.")
        sample_rate = max(rate for _, rate in decoded.values())
        channels = max(samples.shape[1] for samples, _ in decoded.values())
        alike = {
            recording: audio.match_channels(audio.resample(samples, rate, sample_rate), channels)
            for recording, (samples, rate) in decoded.items()
        }
        return self._pad(alike, sample_rate), sample_rate

    def _pad(
        self, decoded: dict[Recording, np.ndarray], sample_rate: int
    ) -> dict[Recording, np.ndarray]:
        shortest, *_ = by_length = sorted(decoded, key=lambda each: len(decoded[each]))
        length = len(decoded[by_length[-1]])
        seconds_missing = (length - len(decoded[shortest])) / sample_rate
        if seconds_missing > LENGTH_TOLERANCE_SECONDS:
            logger.warning(
                "%s: %s is %.1f s shorter than %s and is padded with silence.",
                *(self.name, shortest.path.name, seconds_missing, by_length[-1].path.name),
            )
        return {recording: padded(samples, length) for recording, samples in decoded.items()}

    def _check_sum(self, mixture: np.ndarray, decoded: dict[Recording, np.ndarray]) -> None:
        parts = _add(self._recorded(stem) for stem in TWO_STEMS)
        if self.mixture is None or parts is None:
            return
        if energy(mixture - _render(parts, decoded)) > UNEXPLAINED_ENERGY_LIMIT * energy(mixture):
            logger.warning(
                "%s: %s is far from the sum of the stems. Check their gains and alignment.",
                *(self.name, self.mixture.path.name),
            )


def padded(samples: np.ndarray, length: int) -> np.ndarray:
    """`samples`, followed by silence up to `length`."""
    missing = length - len(samples)
    return np.pad(samples, ((0, missing), (0, 0))) if missing else samples


def _add(summands: Iterable[Terms | None]) -> Terms | None:
    """A sum is unknown if any of its parts is."""
    total: Terms = ()
    for terms in summands:
        if terms is None:
            return None
        total += terms
    return total


def _render(terms: Terms, decoded: dict[Recording, np.ndarray]) -> np.ndarray:
    total = np.zeros(next(iter(decoded.values())).shape, np.float32)
    for sign, recording in terms:
        total += sign * decoded[recording]
    return total


def energy(samples: np.ndarray) -> float:
    return float(np.einsum("sc,sc->", samples, samples, dtype=np.float64))
