"""The floor and the ceiling of a score: no separation, and masks made from the true stems."""

from collections.abc import Callable, Sequence

import numpy as np

from tfsep.audio.stft import STFT, power_of_two, soft_masks
from tfsep.core.errors import TfsepError
from tfsep.corpora import Track, TrackAudio
from tfsep.evaluation.mixing import partitions

Masking = Callable[[np.ndarray], np.ndarray]

# From the magnitudes of all sources, `(sources, ...)`, to their masks.
_MASKS: dict[str, Masking] = {
    "binary": lambda magnitudes: soft_masks((magnitudes == magnitudes.max(axis=0)) * magnitudes),
    "ratio": soft_masks,
    "wiener": lambda magnitudes: soft_masks(magnitudes, power=2),
}
_FRAME_SECONDS = 4096 / 44100


def oracle(kind: str = "wiener") -> Callable[[Track, TrackAudio], dict[str, np.ndarray]]:
    """An `estimate` for `evaluate` that marks a limit for real systems.

    Args:
        kind: "mixture" gives the untouched mixture for every source. The others mask its STFT,
            given the true stems S: "binary" gives each bin to the loudest source, "ratio" is
            |S| / Σ|S|, and "wiener" is |S|² / Σ|S|².
    """
    if kind == "mixture":
        return lambda _, audio: dict.fromkeys(audio.stems, audio.mixture)
    if kind not in _MASKS:
        raise TfsepError(f'Unknown oracle "{kind}". Choose mixture, {", ".join(_MASKS)}.')

    def estimate(_: Track, audio: TrackAudio) -> dict[str, np.ndarray]:
        estimates: dict[str, np.ndarray] = {}
        for group, stems in partitions(audio):
            masked = _masked(audio.mixture, stems, audio.sample_rate, _MASKS[kind])
            estimates.update(zip(group, masked, strict=False))
        return estimates

    return estimate


def _masked(
    mixture: np.ndarray, stems: Sequence[np.ndarray], sample_rate: int, masking: Masking
) -> np.ndarray:
    """`(sources, samples, channels)`."""

    def mask(mixed: np.ndarray, *sources: np.ndarray) -> np.ndarray:
        return (masking(np.abs(sources)) * mixed).swapaxes(0, 1)

    size = power_of_two(_FRAME_SECONDS, sample_rate)
    return STFT("sine", size, size // 2).apply(mask, mixture, *stems).swapaxes(0, 1)
