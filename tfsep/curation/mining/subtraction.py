"""Take an aligned instrumental out of its song, and judge what is left."""

import math
from collections.abc import Iterator

import numpy as np

from tfsep.curation.mining.spectra import inverse_stft, stft_blocks

# The paper's window: 2048 samples at 22.05 kHz.
_WINDOW_SECONDS = 0.093
_GAIN_STEP_DB, _GAIN_REACH_DB = 0.005, 60
# Leakage is judged in cells of 190 ms by about a sixth of an octave.
_CELL_FRAMES = 8
_BANDS = 48
_QUIET_SHARE = 0.1
_LOWEST_LEAKAGE_DB = -60.0


def matching_gain(song: np.ndarray, instrumental: np.ndarray, sample_rate: int) -> float:
    """The factor that gives the instrumental the level that it has within the song.

    Equal loudness would overshoot by the vocals' share. This is the median ratio of the two
    spectrograms, weighted by the instrumental, which a voice in some of the bins hardly moves.
    """
    steps = round(_GAIN_REACH_DB / _GAIN_STEP_DB)
    histogram = np.zeros(2 * steps + 1)
    for mixed, alone in _spectra(song, instrumental, sample_rate):
        weights = np.abs(alone).ravel() + 1e-12
        decibels = 20 * np.log10(np.abs(mixed).ravel() / weights + 1e-12)
        places = np.rint(decibels / _GAIN_STEP_DB).clip(-steps, steps).astype(int) + steps
        histogram += np.bincount(places, weights, len(histogram))
    median = np.searchsorted(histogram.cumsum(), histogram.sum() / 2) - steps
    return float(10 ** (median * _GAIN_STEP_DB / 20))


def rectified_difference(
    song: np.ndarray, instrumental: np.ndarray, sample_rate: int
) -> np.ndarray:
    """The vocals: `max(|song| − |instrumental|, 0)` with the song's phase."""
    blocks = (
        mixed * np.maximum(1 - np.abs(alone) / (np.abs(mixed) + 1e-12), 0)
        for mixed, alone in _spectra(song, instrumental, sample_rate)
    )
    return inverse_stft(blocks, _window(sample_rate), song.shape)


def leakage(song: np.ndarray, instrumental: np.ndarray, sample_rate: int) -> float:
    """How much of the rectified difference is accompaniment, in dB: 0 if all of it is.

    A voice leaves gaps in every band, and a mismatch between the two files does not. So the
    moments at which a band differs least show what share of the instrumental fails to cancel in
    it, and that share is taken to hold throughout.
    """
    bins = _window(sample_rate) // 2 + 1
    edges = np.unique([0, *np.geomspace(8, bins, _BANDS)[:-1].astype(int)])
    mismatches, powers, kept = [], [], np.zeros(len(edges))
    for mixed, alone in _spectra(song, instrumental, sample_rate):
        difference = np.abs(mixed) - np.abs(alone)
        mismatches.append(_cell_energies(difference, edges))
        powers.append(_cell_energies(np.abs(alone), edges))
        kept += _cell_energies(np.maximum(difference, 0), edges).sum(axis=0)
    mismatch, power = np.concatenate(mismatches), np.concatenate(powers) + 1e-20
    floor = np.quantile(
        mismatch / power, _QUIET_SHARE, axis=0, weights=power, method="inverted_cdf"
    )
    leaked = np.minimum(floor * power.sum(axis=0), kept).sum()
    share = leaked / kept.sum() if kept.any() else 1.0
    return max(10 * math.log10(share + 1e-20), _LOWEST_LEAKAGE_DB)


def _cell_energies(magnitudes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """`(moments, bands)` of `(frames, channels, bins)`."""
    by_band = np.add.reduceat(np.square(magnitudes).sum(axis=1), edges, axis=1)
    return np.add.reduceat(by_band, range(0, len(by_band), _CELL_FRAMES), dtype=float)


def _spectra(
    song: np.ndarray, instrumental: np.ndarray, sample_rate: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    size = _window(sample_rate)
    return zip(stft_blocks(song, size), stft_blocks(instrumental, size), strict=True)


def _window(sample_rate: int) -> int:
    return 2 ** round(math.log2(_WINDOW_SECONDS * sample_rate))
