"""Change a sample rate with nothing but NumPy."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_ZERO_CROSSINGS = 64
_KAISER_BETA = 10.0
# Of the lower Nyquist frequency. The filter's slope then ends just there.
_CUTOFF = 0.95


def resample(audio: np.ndarray, from_rate: int, to_rate: int) -> np.ndarray:
    """`(n, channels)` → `(ceil(n * to_rate / from_rate), channels)`, by a windowed sinc."""
    if from_rate == to_rate:
        return audio
    common = math.gcd(from_rate, to_rate)
    up, down = to_rate // common, from_rate // common
    cutoff = _CUTOFF * min(1, up / down)
    reach = math.ceil(_ZERO_CROSSINGS / cutoff)
    padded = np.pad(np.ascontiguousarray(audio.T), [(0, 0), (reach - 1, reach)])
    windows = sliding_window_view(padded, 2 * reach, axis=1)
    result = np.empty((-(-len(audio) * up // down), audio.shape[1]), np.float32)
    # Outputs that are `up` apart lie alike between two inputs, so they share a kernel.
    for phase in range(min(up, len(result))):
        before, remainder = divmod(phase * down, up)
        distance = np.arange(1 - reach, reach + 1) - remainder / up
        taper = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / reach) ** 2)) / np.i0(_KAISER_BETA)
        kernel = (cutoff * np.sinc(cutoff * distance) * taper).astype(np.float32)
        result[phase::up] = np.einsum("cnk,k->nc", windows[:, before::down], kernel)
    return result
