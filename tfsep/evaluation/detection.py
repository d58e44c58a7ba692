"""Score voice detection."""

import numpy as np
from numpy.typing import ArrayLike

from tfsep.errors import TfsepError


def auroc(labels: ArrayLike, scores: ArrayLike) -> float:
    """The area under the ROC curve: the chance that a sung frame outscores one that is not."""
    sung, values = np.asarray(labels, bool).ravel(), np.asarray(scores).ravel()
    if sung.shape != values.shape or sung.all() or not sung.any():
        raise TfsepError("AU-ROC needs one score per label, and labels of both kinds.")
    others = np.sort(values[~sung])
    # A tie counts half.
    beaten = sum(np.searchsorted(others, values[sung], side).mean() for side in ("left", "right"))
    return float(beaten / (2 * len(others)))
