"""Measure by how much an instrumental runs faster than its song, and undo it.

Two masters that passed through converters differ by some millionths in speed, which is hundreds
of samples by the end of a song. So short passages are located one by one, and a line is fitted.
"""

from typing import NamedTuple

import numpy as np
import soxr
from scipy import fft, signal, stats

from tfsep import audio
from tfsep.curation.mining import alignment

_PASSAGES = 24
_PASSAGE_SECONDS = 0.75
_LARGEST_DRIFT = 1e-3
# At this rate a passage drifts by little more than a sample within itself.
_COARSE_RATE = 4000
# A loop fits in many places, so each passage names several.
_CANDIDATES = 6
_FINE_REACH_SECONDS = 0.002
# A song that moves by less than this from start to end is left as it is.
_NEGLIGIBLE_SAMPLES = 0.5
# A peak is placed between two samples by interpolating from those around it.
_FRACTIONS, _AROUND = np.linspace(-1, 1, 101), np.arange(-24, 25)


class Alignment(NamedTuple):
    """`instrumental` has the song's speed, and its music comes `offset` samples later there."""

    instrumental: np.ndarray
    offset: int
    drift: float


def align(song: np.ndarray, instrumental: np.ndarray, sample_rate: int) -> Alignment:
    """The drift is found roughly first, as without it the whole files fit at no one offset."""
    drift = _coarse_drift(song, instrumental, sample_rate)
    slowed = _slowed(instrumental, drift)
    offset = alignment.find_offset(song, slowed, sample_rate)
    drift += _fine_drift(*alignment.overlap(song, slowed, offset), sample_rate)
    if abs(drift) * len(instrumental) < _NEGLIGIBLE_SAMPLES:
        drift = 0.0
    if slowed is instrumental and not drift:
        return Alignment(instrumental, offset, drift)
    slowed = _slowed(instrumental, drift)
    return Alignment(slowed, alignment.find_offset(song, slowed, sample_rate), drift)


def _slowed(samples: np.ndarray, drift: float) -> np.ndarray:
    return soxr.resample(samples, 1, 1 + drift) if drift else samples


def _coarse_drift(song: np.ndarray, instrumental: np.ndarray, sample_rate: int) -> float:
    """The slope of the line, through two places, on which the passages fit best in all."""
    song, instrumental = (
        audio.resample(audio.match_channels(each, 1), sample_rate, _COARSE_RATE)
        for each in (song, instrumental)
    )
    reach = alignment.reach(len(song), len(instrumental), _COARSE_RATE)
    times, lags, heights = _locate(song, instrumental, _COARSE_RATE, reach, _CANDIDATES)
    spans, shifts = times[:, None] - times, lags[:, None] - lags
    first, second = np.nonzero((spans > 0) & (np.abs(shifts) <= _LARGEST_DRIFT * spans))
    if not len(first):
        return 0.0
    slopes = shifts[first, second] / spans[first, second]
    on_line = np.abs(shifts[first] - slopes[:, None] * spans[first]) < 1
    best = on_line[(on_line @ heights).argmax()]
    slope = _slope(times[best], lags[best])
    # What is finer than this is left to `_fine_drift`, which spares a steady pair the resampling.
    return slope if abs(slope) * len(instrumental) > 0.25 else 0.0


def _fine_drift(song: np.ndarray, instrumental: np.ndarray, sample_rate: int) -> float:
    reach = round(_FINE_REACH_SECONDS * sample_rate)
    times, lags, _ = _locate(song, instrumental, sample_rate, reach, 1)
    return _slope(times, lags)


def _slope(times: np.ndarray, lags: np.ndarray) -> float:
    """By repeated medians, which passages that were found in a wrong place do not move."""
    return float(stats.siegelslopes(lags, times).slope) if len(set(times)) > 2 else 0.0


def _locate(
    song: np.ndarray, instrumental: np.ndarray, sample_rate: int, reach: int, candidates: int
) -> np.ndarray:
    """`(3, places)`: a passage's start, how much later it fits in the song, and how well."""
    length = min(round(_PASSAGE_SECONDS * sample_rate), len(instrumental))
    size, places = fft.next_fast_len(length + 2 * reach, real=True), []
    for start in np.unique(np.linspace(0, len(instrumental) - length, _PASSAGES).astype(int)):
        first = max(start - reach, 0)
        near, passage = song[first : start + length + reach], instrumental[start : start + length]
        near = np.pad(near, ((first - start + reach, 0), (0, 0)))
        # Tapered, as the edges of both would otherwise be what fits best.
        taper = signal.windows.tukey(length, 0.2).astype(np.float32)[:, None]
        fits = alignment.correlation(near, passage * taper, size)
        heights = np.abs(fits[: 2 * reach + 1])
        peaks, _ = signal.find_peaks(heights, distance=8)
        for peak in peaks[np.argsort(heights[peaks])[-candidates:]]:
            between = np.sinc(_FRACTIONS[:, None] - _AROUND) @ fits.take(
                peak + _AROUND, mode="wrap"
            )
            places.append(
                (start, peak + _FRACTIONS[np.abs(between).argmax()] - reach, heights[peak])
            )
    return np.reshape(places, (-1, 3)).T
