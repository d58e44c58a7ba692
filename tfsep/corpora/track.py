"""A song as a set of recordings."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.recording import Recording, Terms, energy, mix_down
from tfsep.corpora.segments import Segment
from tfsep.corpora.sources import Division
from tfsep.corpora.stem_names import lineage

logger = logging.getLogger(__name__)

# Lossy coding and light mastering leave less than this share of a mixture's energy unexplained.
UNEXPLAINED_ENERGY_LIMIT = 0.1
# A difference of recordings with less of the mixture's energy than this is rounding noise.
ROUNDING_ENERGY = 1e-6


@dataclass(frozen=True, eq=False)
class TrackAudio:
    """A mixture and its sources, all float32 `(samples, channels)` of one shape.

    >>> songs = tfsep.synthetic.write_songs("one", count=1, seconds=1)
    >>> song = tfsep.corpora.open_corpus(songs)[0].load(["vocals", "accompaniment"])
    >>> song.mixture.shape == song.stems["vocals"].shape, song.sample_rate
    (True, 44100)
    """

    mixture: np.ndarray
    stems: dict[str, np.ndarray]
    sample_rate: int


@dataclass(frozen=True)
class Track:
    """One song of a corpus. Nothing is decoded before `load`.

    Attributes:
        name: A relative POSIX path, unique in the corpus.
        artist: Tracks that share one stay on the same side of a split.
        stems: The recordings there are, by name, such as "vocals", "guitar" or "lead_vocals".
        mixture: The recording of the whole, if there is one.
        genre: As a manifest or a mined folder states it.

    >>> songs = tfsep.synthetic.write_songs("one", count=1, seconds=1)
    >>> [track] = tfsep.corpora.open_corpus(songs)
    >>> [each.path.name for _, each in track.terms("other", ["drums", "other"])]
    ['vocals.wav', 'bass.wav', 'other.wav']
    >>> list(track.load(["drums", "other"]).stems)
    ['drums', 'other']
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

    def terms(self, source: str, sources: Iterable[str] = ()) -> Terms | None:
        """The `(sign, recording)` pairs that sum to `source`, which may also be "mixture".

        The result is `()` for a silent source and `None` for one that this track cannot give.

        Args:
            sources: Those that are wanted with it. `other` is all that they leave, and alone it
                is all but vocals, drums and bass. `accompaniment` is all but the voices.

        Raises:
            TfsepError: If it matters whether a stem is a voice, and its name does not tell.
        """
        return self.division(dict.fromkeys((*sources, source))).terms(source)

    def has(self, source: str) -> bool:
        """Whether the track is sure to have audio for `source`. Unlike `terms`, it never fails."""
        try:
            return bool(self.terms(source))
        except TfsepError:
            return any(source in lineage(stem) for stem in self.stems)

    def covers(self, sources: Iterable[str]) -> bool:
        """Whether `sources` take every stem, and none twice, so that they sum to the mixture."""
        return self.division(sources).is_whole()

    def division(self, sources: Iterable[str]) -> Division:
        return Division(self.stems, self.mixture, sources)

    def load(self, sources: Iterable[str]) -> TrackAudio:
        """Decode the mixture and `sources` at the track's highest rate, channels and length.

        Load a model's sources in one call, since `other` is all that the rest of them leave.
        """
        sources = list(sources)
        division = self.division(sources)
        wanted: dict[str, Terms] = {}
        for source in ("mixture", *sources):
            if (terms := division.terms(source)) is None:
                held = ", ".join(self.stems) or "a mixture"
                raise TfsepError(f"{self.name}: cannot get {source} from a track of only {held}.")
            wanted[source] = terms

        sums, sample_rate = self.mix_down(wanted)
        return TrackAudio(sums["mixture"], {name: sums[name] for name in sources}, sample_rate)

    def mix_down(
        self,
        sums: Mapping[str, Terms],
        on_read: Callable[[Recording, np.ndarray], None] | None = None,
    ) -> tuple[dict[str, np.ndarray], int]:
        """The audio of `sums`, among them "mixture", and its rate. Warns if stems do not add up."""
        wanted: dict[str | None, Terms] = dict(sums.items())
        if self.mixture and (stated := self.division(()).stated_mixture()):
            wanted[None] = (*sums["mixture"], *((-sign, each) for sign, each in stated))
        totals, sample_rate = mix_down(self.name, self.recordings, wanted, on_read)
        whole = energy(totals["mixture"])
        if (
            self.mixture
            and None in totals
            and energy(totals[None]) > UNEXPLAINED_ENERGY_LIMIT * whole
        ):
            logger.warning(
                "%s: %s is far from the sum of the stems. Check their gains and alignment.",
                *(self.name, self.mixture.path.name),
            )
        for name, terms in sums.items():
            is_difference = any(sign < 0 for sign, _ in terms)
            if is_difference and energy(totals[name]) < ROUNDING_ENERGY * whole:
                totals[name].fill(0)
        return {name: totals[name] for name in sums}, sample_rate
