"""Notice an estimate that is early or late, which ruins every score although it sounds right."""

import numpy as np

from tfsep.evaluation import metrics

_STRETCH_SECONDS = 8
_REACH_SECONDS = 3
_CANDIDATES, _AS_GOOD_DB = 12, 3
# An offset is believed if its peak stands this many times above the correlation's RMS, and undoing
# it raises SI-SDR by this much, to at least this much. Music that repeats does not pass all three.
_PROMINENCE, _LEAST_GAIN_DB, _LEAST_SI_SDR = 12, 0.5, -15


def find_offset(reference: np.ndarray, estimate: np.ndarray, sample_rate: int) -> int:
    """By how many samples `estimate` is late, or 0. Both are `(samples, channels)`.

    The loudest stretch of the reference is looked for in the estimate, by cross-correlation. That
    is whitened, or the bass would rule it, which fits again after each of its periods.
    """
    from scipy import fft

    start, stop = _loudest_stretch(reference, sample_rate)
    reach = min(_REACH_SECONDS * sample_rate, len(reference) // 2)
    stretch = reference[start:stop]
    outside = max(reach - start, 0), max(stop + reach - len(estimate), 0)
    nearby = np.pad(estimate[max(start - reach, 0) : stop + reach], (outside, (0, 0)))
    if not (stretch.any() and nearby.any()):
        return 0

    size = fft.next_fast_len(len(nearby), real=True)
    cross = (fft.rfft(nearby.T, size) * fft.rfft(stretch.T, size).conj()).sum(axis=0)
    cross /= np.abs(cross) + 1e-3 * np.abs(cross).mean() + 1e-30
    fits = np.abs(fft.irfft(cross, size))
    peaks = np.argpartition(-fits[: 2 * reach + 1], min(_CANDIDATES, 2 * reach))[:_CANDIDATES]
    peaks = peaks[fits[peaks] > _PROMINENCE * np.sqrt(np.square(fits).mean())]
    if not len(peaks) or peaks[fits[peaks].argmax()] == reach:
        return 0
    si_sdr = {
        int(place) - reach: metrics.si_sdr(stretch, nearby[place : place + len(stretch)]) or 0
        for place in (reach, *peaks)
    }
    least = max(si_sdr[0] + _LEAST_GAIN_DB, _LEAST_SI_SDR, max(si_sdr.values()) - _AS_GOOD_DB)
    if not (good := [lag for lag in si_sdr if si_sdr[lag] >= least]):
        return 0
    # A loop fits a bar later too, so the nearest of the good fits is taken, at its own peak.
    nearest = min(good, key=abs)
    around = (lag for lag in good if abs(lag - nearest) <= sample_rate // 100)
    return max(around, key=lambda lag: fits[lag + reach])


def _loudest_stretch(reference: np.ndarray, sample_rate: int) -> tuple[int, int]:
    seconds = metrics.windows(len(reference), sample_rate)
    if len(seconds) <= _STRETCH_SECONDS:
        return 0, len(reference)
    levels = [np.abs(reference[second]).mean() for second in seconds]
    first = int(np.convolve(levels, np.ones(_STRETCH_SECONDS), "valid").argmax())
    return first * sample_rate, (first + _STRETCH_SECONDS) * sample_rate
