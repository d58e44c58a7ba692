"""Score generated samples, as in section 3.3.2 of the thesis."""

import numpy as np
from numpy.typing import ArrayLike

from tfsep.core.errors import TfsepError


def frechet_distance(real: np.ndarray, generated: np.ndarray) -> float:
    """|μ₁ − μ₂|² + tr(Σ₁ + Σ₂ − 2·(Σ₁Σ₂)^½) of two sets of features, `(examples, features)`."""
    first, second = (np.atleast_2d(np.cov(each, rowvar=False)) for each in (real, generated))
    shared = np.sqrt(np.linalg.eigvals(first @ second).real.clip(0)).sum()
    offset = real.mean(axis=0) - generated.mean(axis=0)
    return float(offset @ offset + np.trace(first + second) - 2 * shared)


def dependency_error(real: np.ndarray, generated: np.ndarray, classes: int = 10) -> float:
    """The mean of |p(a, b)/p(a)p(b) − q(a, b)/q(a)q(b)| over pairs of classes (equation 3.10).

    Both arguments hold the classes of the two parts, `(examples, 2)`. The ratio is 0 for a class
    that never occurs.
    """

    def ratios(pairs: np.ndarray) -> np.ndarray:
        joint = np.zeros((classes, classes))
        np.add.at(joint, tuple(pairs.T), 1 / len(pairs))
        independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
        return np.divide(joint, independent, np.zeros_like(joint), where=independent > 0)

    return float(np.abs(ratios(real) - ratios(generated)).mean())


def pixel_accuracy(real: ArrayLike, generated: ArrayLike, colours: ArrayLike) -> float:
    """The share of pixels in which two segmentation maps have the same class (section 3.3.2.3).

    The maps are `(..., channels)`, and `colours`, on the same scale, `(classes, channels)`. A
    pixel's class is that of the nearest colour.

    >>> tfsep.evaluation.pixel_accuracy([[0], [1]], [[0.2], [0.4]], colours=[[0], [1]])
    0.5
    """
    true, found, palette = (np.asarray(each, np.float32) for each in (real, generated, colours))
    if true.shape != found.shape or palette.shape[1:] != true.shape[-1:] or not true.size:
        raise TfsepError(
            f"The maps must have one shape, (..., channels), and the colours (classes, channels), "
            f"not {true.shape}, {found.shape} and {palette.shape}."
        )

    def classes(pixels: np.ndarray) -> np.ndarray:
        # |x − c|² less |x|², which is the same for every class.
        return np.argmin(np.square(palette).sum(axis=1) - 2 * pixels @ palette.T, axis=-1)

    return float(np.mean(classes(true) == classes(found)))
