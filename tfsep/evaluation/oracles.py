"""The floor and the ceiling of a score: no separation, and masks made from the true stems."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfsep.core.errors import TfsepError
from tfsep.corpora import Track, TrackAudio
from tfsep.evaluation.mixing import partitions

Weighting = Callable[[np.ndarray], np.ndarray]

# From the magnitudes of all sources, `(sources, ...)`, to each one's claim on a bin.
_WEIGHTINGS: dict[str, Weighting] = {
    "binary": lambda magnitudes: (magnitudes == magnitudes.max(axis=0)) * magnitudes,
    "ratio": lambda magnitudes: magnitudes,
    "wiener": np.square,
}
_FRAME_SECONDS = 4096 / 44100
_FRAMES_AT_ONCE = 64


def oracle(kind: str = "wiener") -> Callable[[Track, TrackAudio], dict[str, np.ndarray]]:
    """An `estimate` for `evaluate` that marks a limit for real systems.

    Args:
        kind: "mixture" gives the untouched mixture for every source. The others mask its STFT,
            given the true stems S: "binary" gives each bin to the loudest source, "ratio" is
            |S| / Σ|S|, and "wiener" is |S|² / Σ|S|².
    """
    if kind == "mixture":
        return lambda _, audio: dict.fromkeys(audio.stems, audio.mixture)
    if kind not in _WEIGHTINGS:
        raise TfsepError(f'Unknown oracle "{kind}". Choose mixture, {", ".join(_WEIGHTINGS)}.')

    def estimate(_: Track, audio: TrackAudio) -> dict[str, np.ndarray]:
        estimates: dict[str, np.ndarray] = {}
        for group, stems in partitions(audio):
            masked = _masked(audio.mixture, stems, audio.sample_rate, _WEIGHTINGS[kind])
            estimates.update(zip(group, masked, strict=False))
        return estimates

    return estimate


def _masked(
    mixture: np.ndarray, stems: Sequence[np.ndarray], sample_rate: int, weighting: Weighting
) -> np.ndarray:
    """`(sources, samples, channels)`, made in blocks since whole songs' spectra are large."""
    hop = 2 ** round(np.log2(_FRAME_SECONDS * sample_rate / 2))
    # At half overlap the squares of a sine window sum to one, so overlap-add is the inverse.
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    estimates = np.empty((len(stems), *mixture.shape), np.float32)
    for start in range(0, len(mixture), _FRAMES_AT_ONCE * hop):
        weights = weighting(np.abs([_spectra(stem, start, window) for stem in stems]))
        masks = weights / np.maximum(weights.sum(axis=0), np.finfo(np.float32).tiny)
        frames = np.fft.irfft(masks * _spectra(mixture, start, window)) * window
        hops = frames[:, :-1, :, hop:] + frames[:, 1:, :, :hop]
        block = hops.swapaxes(2, 3).reshape(len(stems), -1, mixture.shape[1])
        estimates[:, start : start + block.shape[1]] = block[:, : len(mixture) - start]
    return estimates


def _spectra(signal: np.ndarray, start: int, window: np.ndarray) -> np.ndarray:
    """`(frames, channels, bins)` for the block at `start`, on which the first frame is centred."""
    hop = len(window) // 2
    first, end = start - hop, start + (_FRAMES_AT_ONCE + 1) * hop
    outside = (max(-first, 0), max(end - len(signal), 0))
    block = np.pad(signal[max(first, 0) : end], (outside, (0, 0)))
    return np.fft.rfft(sliding_window_view(block, len(window), axis=0)[::hop] * window)
