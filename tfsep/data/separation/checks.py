"""What only the audio can show: whether a song's stems are fit to learn from."""

import logging
from collections.abc import Sequence

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora import Track, overlap
from tfsep.corpora.names import abridged
from tfsep.corpora.recording import LENGTH_TOLERANCE_SECONDS, Terms
from tfsep.corpora.stem_names import stem_name
from tfsep.corpora.track import UNEXPLAINED_ENERGY_LIMIT
from tfsep.data.stems import Stem, cached_stem

logger = logging.getLogger(__name__)

# A fault of a whole corpus would otherwise scroll every other warning off the screen.
_TOLD_IN_FULL = 3


class Findings:
    """Warns of the first few tracks that have each fault, and then once of all the others."""

    def __init__(self) -> None:
        self._short: list[str] = []
        self._overlapping: list[str] = []

    def short(self, track: Track, seconds: float) -> None:
        self._short.append(track.name)
        if len(self._short) <= _TOLD_IN_FULL:
            logger.warning(
                "%s: a stem is %.1f s short and is padded with silence.", track.name, seconds
            )

    def overlapping(self, track: Track, description: str) -> None:
        self._overlapping.append(track.name)
        if len(self._overlapping) <= _TOLD_IN_FULL:
            overlap.warn(track, description)

    def sum_up(self) -> None:
        if others := self._short[_TOLD_IN_FULL:]:
            logger.warning("A short stem is also padded in %s.", abridged(others))
        if others := self._overlapping[_TOLD_IN_FULL:]:
            logger.warning(
                "Stems also hold each other in %s. tfsep data inspect describes every track.",
                abridged(others),
            )


def check_song(
    track: Track, sources: Sequence[str], sample_rate: int, channels: int, findings: Findings
) -> None:
    """Warn of short stems and of stems that hold each other. Refuse sources that miss a sound."""

    def stem(terms: Terms | None) -> Stem:
        return cached_stem(terms or (), sample_rate, channels)

    division = track.division(sources)
    stems = [stem(division.terms(source)) for source in sources]
    lengths = [audio.samples for each in stems for _, audio in each.terms] or [0]
    if (missing := np.ptp(lengths) / sample_rate) > LENGTH_TOLERANCE_SECONDS:
        findings.short(track, missing)
    if len(sources) < 2:
        return

    def spectra(signal: Stem) -> np.ndarray:
        return overlap.spectra(lambda *at: signal.read(*at).mean(0), max(lengths), sample_rate)

    for signals in overlap.suspects(track, sources):
        if found := overlap.describe({name: spectra(stem(each)) for name, each in signals.items()}):
            findings.overlapping(track, found)
            break

    if track.mixture and {"other", "accompaniment"}.isdisjoint(map(stem_name, sources)):
        mixture = spectra(stem(division.terms("mixture")))
        if (share := _unexplained(mixture, list(map(spectra, stems)))) > UNEXPLAINED_ENERGY_LIMIT:
            raise TfsepError(
                f"{track.name}: the sources {', '.join(sources)} leave out {share:.0%} of the "
                f"energy of {track.mixture.path.name}. Add the source other, which is all that "
                "the named sources leave."
            )


def _unexplained(mixture: np.ndarray, stems: Sequence[np.ndarray]) -> float:
    """The share of the mixture's energy that no choice of the stems' gains accounts for."""
    target, columns = mixture.ravel(), np.stack([stem.ravel() for stem in stems], axis=1)
    residual = target - columns @ np.linalg.lstsq(columns, target, rcond=None)[0]
    return float(np.linalg.norm(residual) / (np.linalg.norm(target) or 1)) ** 2
