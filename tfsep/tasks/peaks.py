"""Pick events from a curve of probabilities, and find the settings that pick best."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pydantic
from scipy import signal, sparse

from tfsep.core.settings import Chance, Settings

# Each runs from the default outwards, which is who wins a tie. Events are rare, so a network
# gives them low probabilities for most of its training.
_THRESHOLDS = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.15, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01, 0.0)
_DISTANCES = (1, 2, 4, 8, 12, 16, 32, 64)
_PROMINENCES = (0.0, 0.01, 0.03, 0.1, 0.3)


class PeakPicking(Settings):
    """The arguments of `scipy.signal.find_peaks`.

    Attributes:
        threshold: The least probability of a peak.
        distance: The fewest steps from one peak to the next.
        prominence: How far a peak must rise above the valleys beside it.
    """

    threshold: Chance = 0.5
    distance: pydantic.PositiveInt = 1
    prominence: Chance = 0.0

    def steps(self, curve: np.ndarray) -> np.ndarray:
        """`(steps,)` → the indices of its peaks."""
        steps, heights, prominences = _candidates(curve, self.distance)
        return steps[(heights >= self.threshold) & (prominences >= self.prominence)]


def best_picking(
    curves: Sequence[np.ndarray], events: Sequence[np.ndarray], tolerance: float
) -> PeakPicking:
    """The point of the grid with the highest F-measure over all `curves` together.

    `events` holds the true events of each curve. They and `tolerance` are in fractional steps.
    """
    true_count = sum(map(len, events))
    if not true_count:
        return PeakPicking()
    scores = {}
    # Only the distance changes which peaks there are, so they are found and paired up once for it.
    for distance in _DISTANCES:
        steps, *measures = zip(*(_candidates(curve, distance) for curve in curves), strict=True)
        heights, prominences = map(np.concatenate, measures)
        near = [
            sparse.csr_array(np.abs(peaks[:, None] - true) <= tolerance)
            for peaks, true in zip(steps, events, strict=True)
        ]
        pairs = sparse.block_diag(near, format="csr")
        for threshold, prominence in product(_THRESHOLDS, _PROMINENCES):
            kept = (heights >= threshold) & (prominences >= prominence)
            hits = int(np.sum(sparse.csgraph.maximum_bipartite_matching(pairs[kept]) >= 0))
            scores[threshold, distance, prominence] = f_measure(hits, kept.sum(), true_count)
    threshold, distance, prominence = max(scores, key=scores.__getitem__)
    return PeakPicking(threshold=threshold, distance=distance, prominence=prominence)


def f_measure(hits: int, predicted: int, true: int) -> float:
    """0 where there are no events at all, as in mir_eval."""
    return float(2 * hits / (predicted + true)) if hits else 0.0


def _candidates(curve: np.ndarray, distance: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The step, height and prominence of each peak. Zeros around let the ends be peaks too."""
    steps, found = signal.find_peaks(np.pad(curve, 1), height=0, distance=distance, prominence=0)
    return steps - 1, found["peak_heights"], found["prominences"]
