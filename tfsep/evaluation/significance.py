"""Two-sided tests of whether two systems differ on the same material. NaN means too little."""

import math

import numpy as np

from tfsep.evaluation.detection import Detection, share_beaten


def paired_t_test(first: np.ndarray, second: np.ndarray) -> float:
    """The p-value of Student's t-test on the differences between pairs of scores."""
    from scipy import stats

    differences = first - second
    if len(differences) < 2:
        return math.nan
    error = differences.std(ddof=1) / math.sqrt(len(differences))
    return float(2 * stats.t.sf(_standard_errors(differences.mean(), error), len(differences) - 1))


def wilcoxon(first: np.ndarray, second: np.ndarray) -> float:
    """The p-value of Wilcoxon's signed-rank test. Equal pairs are left out, as he did."""
    from scipy import stats

    if len(first) < 2:
        return math.nan
    differences = (first - second)[first != second]
    return float(stats.wilcoxon(differences).pvalue) if len(differences) else 1.0


def delong(first: Detection, second: Detection) -> float:
    """The p-value of DeLong's test for equal AU-ROC, given the same labels on both sides.

    AU-ROC is the mean share V₁₀ of unsung frames that a sung frame outscores, and equally the
    mean share V₀₁ of sung frames that outscore an unsung one. With Δ for first minus second:

        z = mean(ΔV₁₀) / √(var(ΔV₁₀) / sung frames + var(ΔV₀₁) / unsung frames)
    """
    sung = first.sung
    if min(sung.sum(), (~sung).sum()) < 2:
        return math.nan
    # An unsung frame's share is 1 − V₀₁, which has the same variance.
    of_sung, of_unsung = (
        share_beaten(first.likelihoods[kind], first.likelihoods[~kind])
        - share_beaten(second.likelihoods[kind], second.likelihoods[~kind])
        for kind in (sung, ~sung)
    )
    error = math.sqrt(sum(each.var(ddof=1) / len(each) for each in (of_sung, of_unsung)))
    return math.erfc(_standard_errors(of_sung.mean(), error) / math.sqrt(2))


def holm_threshold(p_values: np.ndarray, level: float) -> float:
    """The p-values under this are significant at `level` as a family, by Holm's method."""
    for rank, p_value in enumerate(np.sort(p_values)):
        if not p_value < (threshold := level / (len(p_values) - rank)):
            return threshold
    return level


def _standard_errors(difference: float, error: float) -> float:
    if error == 0:
        return math.inf if difference else 0.0
    return abs(difference) / error
