"""The STFT in blocks: the spectrogram of a whole song would take a gigabyte."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft

OVERLAP = 4
_BLOCK_FRAMES = 256


def stft_blocks(samples: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Complex `(frames, channels, bins)` of `(samples, channels)`, with a Hann window of `size`."""
    hop = size // OVERLAP
    # Padded so that every sample lies under the same number of windows.
    padded = np.pad(samples.T, ((0, 0), (size - hop, size - 1)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, ::hop]
    for start in range(0, frames.shape[1], _BLOCK_FRAMES):
        yield fft.rfft(frames[:, start : start + _BLOCK_FRAMES] * _hann(size)).swapaxes(0, 1)


def inverse_stft(blocks: Iterable[np.ndarray], size: int, shape: tuple[int, ...]) -> np.ndarray:
    """The `(samples, channels)` of that `shape` which `stft_blocks` would turn into `blocks`."""
    (length, channels), hop = shape, size // OVERLAP
    window = _hann(size) * hop / np.square(_hann(size)).sum()
    hops = np.zeros((length // hop + 2 * OVERLAP, channels, hop), np.float32)
    start = 0
    for block in blocks:
        for shift, piece in enumerate(np.split(fft.irfft(block) * window, OVERLAP, axis=-1)):
            hops[start + shift : start + shift + len(block)] += piece
        start += len(block)
    return hops.swapaxes(1, 2).reshape(-1, channels)[size - hop :][:length]


def _hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)
