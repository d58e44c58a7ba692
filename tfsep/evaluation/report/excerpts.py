"""Choose which tracks the report plays, and which part of each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora import TrackAudio
from tfsep.evaluation import metrics
from tfsep.evaluation.records import TrackScores
from tfsep.evaluation.report import media

_SECONDS = 10


@dataclass(frozen=True)
class Excerpt:
    """One passage of a track, as the mixture and as each source's estimate and truth."""

    track: str
    start: int
    seconds: float
    sample_rate: int
    mixture: media.EncodedAudio
    estimates: dict[str, media.EncodedAudio]
    truths: dict[str, media.EncodedAudio]


class Excerpts:
    """Audio for the report. Pass one to `evaluate`, and then to `write_report`.

    It keeps ten compressed seconds of up to `limit` tracks: the best and the worst by the first
    source's SDR, and a spread between them. So its size does not grow with the corpus.

    >>> from tfsep.evaluation import Excerpts, evaluate, oracle, write_report
    >>> tracks = tfsep.corpora.open_corpus(tfsep.synthetic.write_songs("songs", 1, seconds=1))
    >>> excerpts = Excerpts()
    >>> scores = evaluate(tracks, oracle("mixture"), ["vocals"], excerpts=excerpts)
    >>> write_report(scores, "report.html", excerpts)
    """

    def __init__(self, limit: int = 12) -> None:
        if limit < 2:
            raise TfsepError(f"The limit must leave room for two tracks, and {limit} does not.")
        self._limit = limit
        self._kept: dict[str, tuple[float, Excerpt]] = {}

    def __iter__(self) -> Iterator[Excerpt]:
        """From the best to the worst."""
        return (excerpt for _, excerpt in sorted(self._kept.values(), key=lambda kept: -kept[0]))

    def add(
        self, scores: TrackScores, audio: TrackAudio, estimates: Mapping[str, np.ndarray]
    ) -> None:
        """Offer a track. It is encoded only if it is kept."""
        if not scores.sources:
            return
        first = next(iter(scores.sources.values()))
        sdr = None if first.apart else first.median()
        merit = -np.inf if sdr is None else sdr
        merits = {name: kept[0] for name, kept in self._kept.items()} | {scores.name: merit}
        if len(merits) > self._limit:
            if (dropped := _most_redundant(merits)) == scores.name:
                return
            del self._kept[dropped]
        self._kept[scores.name] = merit, _cut(scores.name, audio, estimates)


def _most_redundant(merits: Mapping[str, float]) -> str:
    """The last track without a score, or else the one whose loss leaves the smallest gap."""
    if unscored := [name for name, merit in merits.items() if merit == -np.inf]:
        return unscored[-1]
    ranked = sorted(merits, key=merits.__getitem__)
    gaps = [merits[above] - merits[below] for below, above in zip(ranked, ranked[2:], strict=False)]
    return ranked[1 + int(np.argmin(gaps))]


def _cut(name: str, audio: TrackAudio, estimates: Mapping[str, np.ndarray]) -> Excerpt:
    rate, start = audio.sample_rate, _fullest_start(audio)
    span = slice(start * rate, (start + _SECONDS) * rate)
    mixture = audio.mixture[span]
    guesses = {source: estimates[source][span] for source in audio.stems}
    truths = {source: stem[span] for source, stem in audio.stems.items()}
    # One gain for all, so that a difference in level is heard and seen as it is.
    peak = max(float(np.abs(each).max()) for each in (mixture, *guesses.values(), *truths.values()))

    def encode(samples: np.ndarray) -> media.EncodedAudio:
        return media.encode((samples / (peak or 1)).astype(np.float32), rate)

    return Excerpt(
        track=name,
        start=start,
        seconds=len(mixture) / rate,
        sample_rate=rate,
        mixture=encode(mixture),
        estimates={source: encode(samples) for source, samples in guesses.items()},
        truths={source: encode(samples) for source, samples in truths.items()},
    )


def _fullest_start(audio: TrackAudio) -> int:
    """The second at which the passage starts that has the most of every source."""
    seconds = metrics.windows(len(audio.mixture), audio.sample_rate)
    if len(seconds) <= _SECONDS:
        return 0
    presence = np.zeros(len(seconds))
    for stem in audio.stems.values():
        levels = np.array([np.abs(stem[second]).mean() for second in seconds])
        # The root makes two sources at half their peak count for more than one at its peak.
        presence += np.sqrt(levels / (levels.max() or 1))
    return int(np.convolve(presence, np.ones(_SECONDS), "valid").argmax())
