"""Take a fitted instrumental out of its song, and judge what is left."""

import math

import numpy as np

from tfsep.audio.stft import STFT, power_of_two

# The paper's window: 2048 samples at 22.05 kHz.
_WINDOW_SECONDS = 0.093
# Leakage is judged in cells of 190 ms by about a sixth of an octave.
_CELL_FRAMES = 4
_BANDS = 48
# The shares of a band's cells, and of a moment's, that are taken to hold no voice.
_QUIET_IN_BAND, _QUIET_IN_MOMENT = 0.15, 0.25
# No mismatch is this much weaker in a tenth of a moment's cells than in the others. A voice is.
_QUIETEST_IN_MOMENT, _MOST_UNEVEN = 0.1, 1000
# The cells that cancel best understate the rest. All these were set on the tuning pairs
# of benchmarks/mining.py.
_UNDERSTATEMENT = 1.5
_LOWEST_LEAKAGE_DB = -60.0


def rectified_difference(
    song: np.ndarray, instrumental: np.ndarray, sample_rate: int
) -> np.ndarray:
    """The vocals: `max(|song| − |instrumental|, 0)` with the song's phase."""

    def subtract(mixed: np.ndarray, alone: np.ndarray) -> np.ndarray:
        return mixed * np.maximum(1 - np.abs(alone) / (np.abs(mixed) + 1e-12), 0)

    size = power_of_two(_WINDOW_SECONDS, sample_rate)
    return STFT("hann", size, size // 4).apply(subtract, song, instrumental)


def leakage(
    song: np.ndarray, instrumental: np.ndarray, sample_rate: int, one_master: bool = True
) -> float:
    """How much of the rectified difference is accompaniment, in dB: 0 if all of it is.

    A voice leaves gaps, and a mismatch between the two files does not. So the moments at which a
    band differs least show what share of the instrumental fails to cancel in that band, as with
    coding noise. The bands in which a moment differs least show the same of that moment, as with
    clipping or another edit. The larger of the two shares is taken to hold in each cell.

    Files of `one_master` differ only by a gain. Where part of a moment then cancels all but
    perfectly, the rest is voice. After a freer fit that proves nothing, since the fit can have
    suppressed whatever did not cancel.
    """
    mismatch, power, kept = _cells(song, instrumental, sample_rate)
    if 2 * kept.sum() <= mismatch.sum():
        return 0.0  # The song lacks more than it adds, which no voice explains.
    power += 1e-20
    shares = mismatch / power
    in_band = _quantile(shares, _QUIET_IN_BAND, power, axis=0)
    # By amplitude: by power, the bass alone would speak for the moment.
    amplitude = np.sqrt(power)
    uncancelled = np.maximum(in_band, _quantile(shares, _QUIET_IN_MOMENT, amplitude, axis=1))
    if one_master:
        quietest = _quantile(shares, _QUIETEST_IN_MOMENT, amplitude, axis=1)
        uncancelled = np.minimum(uncancelled, _MOST_UNEVEN * quietest)
    leaked = _UNDERSTATEMENT * np.minimum(uncancelled * power, kept).sum()
    share = min(leaked / kept.sum(), 1)
    return max(10 * math.log10(share + 1e-20), _LOWEST_LEAKAGE_DB)


def _cells(song: np.ndarray, instrumental: np.ndarray, sample_rate: int) -> np.ndarray:
    """`(3, moments, bands)`: the energy of the difference, the instrumental and the vocals."""
    size = power_of_two(_WINDOW_SECONDS, sample_rate)
    stft = STFT("hann", size, size // 2)
    edges = np.unique([0, *np.geomspace(8, size // 2 + 1, _BANDS)[:-1].astype(int)])
    blocks = []
    for mixed, alone in zip(stft.blocks(song), stft.blocks(instrumental), strict=True):
        difference = np.abs(mixed) - np.abs(alone)
        energies = np.square([difference, np.abs(alone), np.maximum(difference, 0)]).sum(axis=2)
        blocks.append(np.add.reduceat(energies, edges, axis=2))
    frames = np.concatenate(blocks, axis=1)
    return np.add.reduceat(frames, range(0, frames.shape[1], _CELL_FRAMES), axis=1, dtype=float)


def _quantile(values: np.ndarray, share: float, weights: np.ndarray, axis: int) -> np.ndarray:
    return np.quantile(values, share, axis, method="inverted_cdf", keepdims=True, weights=weights)
