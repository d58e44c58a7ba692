"""Score voice detection."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tfsep.core.errors import TfsepError

FRAME_RATE = 100


@dataclass(frozen=True, eq=False)
class Detection:
    """A detector's output beside the labels, both `(frames,)` with a frame every 10 ms.

    Attributes:
        sung: Whether the labels say that someone sings.
        likelihoods: Float32, higher where the detector is surer of a voice.
    """

    sung: np.ndarray
    likelihoods: np.ndarray

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The frames of all `parts`, one after another."""
        return cls(
            np.concatenate([part.sung for part in parts]),
            np.concatenate([part.likelihoods for part in parts]),
        )

    @property
    def auroc(self) -> float | None:
        """`None` unless there are frames of both kinds."""
        return auroc(self.sung, self.likelihoods) if 0 < self.sung.mean() < 1 else None

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Detection)
            and np.array_equal(self.sung, other.sung)
            and np.array_equal(self.likelihoods, other.likelihoods)
        )


def auroc(labels: ArrayLike, scores: ArrayLike) -> float:
    """The area under the ROC curve: the chance that a sung frame outscores one that is not."""
    sung, values = np.asarray(labels, bool).ravel(), np.asarray(scores).ravel()
    if sung.shape != values.shape or sung.all() or not sung.any():
        raise TfsepError("AU-ROC needs one score per label, and labels of both kinds.")
    return float(share_beaten(values[sung], values[~sung]).mean())


def share_beaten(scores: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """For each of `scores`, the share of `rivals` that lie below it. A tie counts half."""
    rivals = np.sort(rivals)
    below, not_above = (np.searchsorted(rivals, scores, side) for side in ("left", "right"))
    return (below + not_above) / (2 * len(rivals))
