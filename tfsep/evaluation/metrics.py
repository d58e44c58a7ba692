"""Separation metrics in decibels, on arrays `(samples, channels)` or `(samples,)`.

No result is NaN or infinite. Where the reference is silent there is no score, which is `None`.
A perfect estimate scores `LIMIT_DB`.
"""

import math
from collections.abc import Mapping

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora import recording

__all__ = ["LIMIT_DB", "sdr", "si_sdr", "windowed_sdr"]

LIMIT_DB = 100.0


def sdr(reference: np.ndarray, estimate: np.ndarray) -> float | None:
    """Signal-to-distortion ratio of the whole clip, all channels together.

    SDR = 10·log10(|s|² / |s − ŝ|²)
    """
    reference, estimate = _flattened(reference, estimate)
    if (energy := _energy(reference)) == 0:
        return None
    return _ratio_db(energy, _energy(reference - estimate))


def si_sdr(reference: np.ndarray, estimate: np.ndarray) -> float | None:
    """Scale-invariant SDR of the whole clip, with one scale for all channels.

    SI-SDR = 10·log10(|αs|² / |αs − ŝ|²),  α = ⟨ŝ, s⟩ / |s|²

    The mean is not removed. An estimate with nothing of the reference scores `-LIMIT_DB`.
    """
    reference, estimate = _flattened(reference, estimate)
    if (energy := _energy(reference)) == 0:
        return None
    target = reference * (_inner(estimate, reference) / energy)
    return max(_ratio_db(_energy(target), _energy(target - estimate)), -LIMIT_DB)


def windowed_sdr(
    references: Mapping[str, np.ndarray], estimates: Mapping[str, np.ndarray], sample_rate: int
) -> dict[str, list[float | None]]:
    """SDR in each one-second window for each source, as museval's BSS Eval v4 gives it.

    The sources are taken together because museval drops a window, here `None`, for all of them
    when any reference or estimate is silent in it. It refuses a signal that is silent
    throughout; here such a signal drops no windows of the others.
    """
    signals = [*references.values(), *(estimates[source] for source in references)]
    if len(shapes := {signal.shape for signal in signals}) != 1:
        raise TfsepError(f"References and estimates must have one shape, not {sorted(shapes)}.")
    spans = windows(len(signals[0]), sample_rate)
    audible = [signal for signal in signals if not is_silent_to_museval(signal)]
    kept = [not any(is_silent_to_museval(signal[span]) for signal in audible) for span in spans]
    return {
        source: [
            sdr(reference[span], estimates[source][span]) if keep else None
            for span, keep in zip(spans, kept, strict=True)
        ]
        for source, reference in references.items()
    }


def leakage(
    reference: np.ndarray, estimate: np.ndarray, sample_rate: int
) -> tuple[int, float | None]:
    """In how many windows the reference is silent, and the estimate's RMS over them in dBFS."""
    silent = [span for span in windows(len(reference), sample_rate) if not reference[span].any()]
    if not silent:
        return 0, None
    energy = sum(_energy(estimate[span].astype(np.float64).ravel()) for span in silent)
    samples = sum(estimate[span].size for span in silent)
    return len(silent), max(_ratio_db(energy, samples), -LIMIT_DB)


def level(part: np.ndarray, mixture: np.ndarray) -> float:
    """The energy of `part` against that of `mixture`, in dB."""
    return max(_ratio_db(recording.energy(part), recording.energy(mixture)), -LIMIT_DB)


def windows(length: int, sample_rate: int) -> list[slice]:
    """Whole seconds, without the partial one at the end. A shorter clip is one window."""
    count = max(length // sample_rate, 1)
    return [slice(second * sample_rate, (second + 1) * sample_rate) for second in range(count)]


def is_silent_to_museval(signal: np.ndarray) -> bool:
    """museval tests the sum of the channels, so channels that cancel count as silence."""
    # Ten times faster than a sum along the short axis.
    return not np.any(sum(np.atleast_2d(signal.T)))


def _flattened(reference: np.ndarray, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if reference.shape != estimate.shape:
        raise TfsepError(
            f"The estimate has the shape {estimate.shape} and the reference {reference.shape}."
        )
    if not (np.isfinite(reference).all() and np.isfinite(estimate).all()):
        raise TfsepError("Cannot score samples that are NaN or infinite.")
    return np.asarray(reference, np.float64).ravel(), np.asarray(estimate, np.float64).ravel()


def _inner(first: np.ndarray, second: np.ndarray) -> float:
    # Not `np.dot`, whose threads stall when the cores are busy training.
    return float(np.einsum("i,i->", first, second))


def _energy(samples: np.ndarray) -> float:
    return _inner(samples, samples)


def _ratio_db(signal: float, noise: float) -> float:
    if signal == 0:
        return -LIMIT_DB
    if noise == 0:
        return LIMIT_DB
    return min(10 * (math.log10(signal) - math.log10(noise)), LIMIT_DB)
