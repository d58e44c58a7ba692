"""The mean of a network's weights over an epoch, which is steadier than those of any one step."""

from collections.abc import Sequence

import keras
import numpy as np


class EpochMean:
    """It begins anew in each epoch, so unlike a running average it needs no checkpoint."""

    def __init__(self, weights: Sequence[keras.Variable], steps: int) -> None:
        self._weights, self._steps = weights, steps
        self._sums = [np.zeros(weight.shape) for weight in weights]
        self._count = 0
        self._set_aside: list[np.ndarray] = []

    def add_step(self) -> None:
        """After the epoch's last step, the network holds the mean until `restore`."""
        values = [weight.numpy() for weight in self._weights]
        for total, value in zip(self._sums, values, strict=True):
            total += value
        self._count += 1
        if self._count == self._steps:
            self._set_aside = values
            for weight, total in zip(self._weights, self._sums, strict=True):
                weight.assign((total / self._count).astype(weight.dtype))

    def restore(self) -> None:
        """Put back the last step's weights, from which training goes on."""
        for weight, value in zip(self._weights, self._set_aside, strict=False):
            weight.assign(value)
