"""Make an aligned instrumental sound as it does within its song, which was mastered apart.

Equalisation and stereo width are one filter, a matrix between the channels at each frequency.
Compression and limiting are a gain in each of a few bands, which changes every few milliseconds.
Both are fitted by least squares. Each bin is weighted by the inverse of the power that is left in
it, so the fit rests on the bins in which nobody sings.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tfsep.audio.stft import STFT, power_of_two

_ROUNDS = 4
# No bin counts as fitted more closely than this share of its power, or a few would rule the fit.
_CLOSEST = 1e-4
_TINY = 1e-12
# Any fit takes in a little of the voice. So one gain serves, unless the fit leaves this much less.
_WORTHWHILE_DB = 1.0

_FILTER_SECONDS = 0.093
_MOST_FRAMES = 400
# Each frequency is fitted together with those within this share of it.
_SMOOTHING = 0.1

_GAIN_SECONDS = 0.012
_BAND_HERTZ = (86, 250, 700, 2000, 6000)
# By how much a band's gain is expected to differ from that of all bands, and that from 1.
_BAND_SPREAD, _GAIN_SPREAD = 0.1, 0.3
_GAIN_RANGE = (0.25, 4)


class Fit(NamedTuple):
    """The accompaniment within the song, and whether one gain made it of the instrumental."""

    accompaniment: np.ndarray
    one_master: bool


def fit(song: np.ndarray, instrumental: np.ndarray, sample_rate: int) -> Fit:
    """Both are `(samples, channels)`, and aligned."""
    size = power_of_two(_FILTER_SECONDS, sample_rate)
    # Frames from all over the song say enough about what never changes.
    sparse = STFT("hann", size, max(size // 2, len(song) // _MOST_FRAMES))
    mixed, alone = sparse(song), sparse(instrumental)
    gain, matrices = _one_gain(mixed, alone), _filter(mixed, alone)
    filtering = STFT("sine", size, size // 2)
    fitted = filtering.apply(lambda spectra: _through(matrices, spectra), instrumental)
    fitted = _with_dynamics(song, fitted, sample_rate)

    scaled = gain * alone
    closer = _weights(mixed, sparse(fitted)) / _weights(mixed, scaled)
    closer_db = 10 * np.average(np.log10(closer), weights=np.sqrt(_power(alone)) + _TINY)
    return Fit(fitted, False) if closer_db > _WORTHWHILE_DB else Fit(gain * instrumental, True)


def _one_gain(mixed: np.ndarray, alone: np.ndarray) -> np.float32:
    """Negative if the polarity is inverted. Equal loudness would overshoot by the voice's share."""
    inner, power, weights = _inner(mixed, alone), _power(alone), _first_weights(mixed)
    for _ in range(2 * _ROUNDS):
        # Loud bins count for more: the many faint ones are those that an encoder empties.
        weights *= np.sqrt(power)
        gain = np.float32((weights * inner).sum() / ((weights * power).sum() + _TINY))
        weights = _weights(mixed, gain * alone)
    return gain


def _with_dynamics(song: np.ndarray, filtered: np.ndarray, sample_rate: int) -> np.ndarray:
    size = power_of_two(_GAIN_SECONDS, sample_rate)
    hertz = np.fft.rfftfreq(size, 1 / sample_rate)
    # Triangles that overlap, and add up to 1 at every frequency.
    ones = np.eye(len(_BAND_HERTZ))
    bands = np.array([np.interp(np.log1p(hertz), np.log(_BAND_HERTZ), one) for one in ones], "f4")
    return STFT("sine", size, size // 2).apply(
        lambda mixed, alone: alone * _gains(mixed, alone, bands)[:, None], song, filtered
    )


def _filter(mixed: np.ndarray, alone: np.ndarray) -> np.ndarray:
    """`(bins, channels, channels)`, from spectra `(frames, channels, bins)`."""
    weights, gains = _first_weights(mixed), np.ones((len(mixed), 1, 1), np.float32)
    for _ in range(_ROUNDS):
        scaled = alone * gains
        conjugate = scaled.conj() * weights[:, None]
        cross, own = (
            _smoothed(np.einsum("tib,tjb->bij", each, conjugate)) for each in (mixed, scaled)
        )
        # A little is added to the diagonal, as the channels of a mono recording are the same.
        ridge = 1e-6 * np.trace(own, axis1=1, axis2=2).real + _TINY
        inverse = np.linalg.inv(own + ridge[:, None, None] * np.eye(own.shape[1]))
        matrices = (cross @ inverse).astype(np.complex64)
        filtered = _through(matrices, alone)
        weights = _weights(mixed, filtered * gains)
        # A compressor's gain would otherwise pass for noise, and hide where nobody sings.
        gains = (weights * _inner(mixed, filtered)).sum(axis=1) + 1
        gains /= (weights * _power(filtered)).sum(axis=1) + 1
        gains = gains.clip(*_GAIN_RANGE)[:, None, None]
        weights = _weights(mixed, filtered * gains)
    return matrices * np.median(gains)


def _gains(mixed: np.ndarray, alone: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """`(frames, bins)`. A band that the voice covers follows the others."""
    inner, power, total = _inner(mixed, alone), _power(alone), _power(mixed)
    gains = np.ones_like(power)
    for _ in range(_ROUNDS):
        weights = _inverse(np.maximum(total - 2 * gains * inner + gains**2 * power, 0), power)
        cross, own = (weights * inner) @ bands.T, (weights * power) @ bands.T
        overall = (cross.sum(axis=1) + _GAIN_SPREAD**-2) / (own.sum(axis=1) + _GAIN_SPREAD**-2)
        by_band = (cross + overall[:, None] * _BAND_SPREAD**-2) / (own + _BAND_SPREAD**-2)
        gains = by_band.clip(*_GAIN_RANGE) @ bands
    return gains


def _first_weights(mixed: np.ndarray) -> np.ndarray:
    """Before anything is fitted, all of the song is left. Its silences must not rule the fit."""
    power = _power(mixed)
    return 1 / (power + 0.1 * power.mean(axis=0) + _TINY)


def _weights(mixed: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    return _inverse(_power(mixed - fitted), _power(fitted))


def _inverse(left: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Of the power that is `left` around each bin: in one bin alone it may be low by chance."""
    nearby = ndimage.correlate1d(left + _CLOSEST * power, [0.25, 0.5, 0.25], axis=1)
    return 1 / (nearby + _TINY)


def _smoothed(by_bin: np.ndarray) -> np.ndarray:
    bins = np.arange(len(by_bin))
    reach = np.minimum((bins * _SMOOTHING).astype(int), bins[::-1])
    sums = np.cumsum(np.insert(by_bin, 0, 0, axis=0), axis=0, dtype=np.complex128)
    return sums[bins + reach + 1] - sums[bins - reach]


def _through(matrices: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    columns = (column * spectra[:, None, n] for n, column in enumerate(matrices.T))
    return functools.reduce(np.add, columns)


def _inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`(frames, bins)`, summed over the channels."""
    return (first.real * second.real + first.imag * second.imag).sum(axis=1)


def _power(spectra: np.ndarray) -> np.ndarray:
    return _inner(spectra, spectra)
