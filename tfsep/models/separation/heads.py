"""Carry an output layer over to other sources, so that each name keeps its output."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_REST = ("accompaniment", "other", "rest")


def inheritance(sources: Sequence[str], earlier: Sequence[str]) -> np.ndarray:
    """`(sources, earlier)`: the share of each earlier source that each new one starts with.

    A name in both keeps its own. New names share what is no longer named, or else the rest.
    """
    shares = np.array([[new == old for old in earlier] for new in sources], float)
    new, gone = (np.flatnonzero(shares.sum(axis) == 0).tolist() for axis in (1, 0))
    if len(new) == len(gone):
        shares[new, gone] = 1
        return shares
    if not (new and gone):
        rest = rest_of([source for source in sources if source in earlier])
        new, gone = [*new, sources.index(rest)], [*gone, earlier.index(rest)]
    shares[np.ix_(new, gone)] = 1 / len(new)
    return shares


def rest_of(sources: Sequence[str]) -> str:
    """The source that holds whatever no other names."""
    others = [source for source in sources if source != "vocals"] or sources
    return next((name for name in _REST if name in sources), others[-1])


@dataclass(frozen=True)
class Head:
    """How the last axis of an output layer's `kernel` and `bias` is divided among the sources.

    Attributes:
        groups: That axis is `(groups, sources, anything)`, flattened.
        logits: Its outputs are logarithms, up to a sigmoid or softmax. If not, they are linear.
        implies_last: The last source has no output: its logit is 0, or it is what the others leave.
        constant_groups: How many of the first groups are added to the logit, if not all are.
    """

    groups: int = 1
    logits: bool = True
    implies_last: bool = False
    constant_groups: int | None = None

    def carry(self, layer: Any, earlier: Any, shares: np.ndarray, whole: Any = 0) -> None:
        """Set `layer` from the `earlier` one. `whole` is the kernel that gives the mixture.

        Splitting a source of a softmax into n is exact: each part gets its logit, less log n.
        Joining sources is not, as their mean logit stands for the logarithm of a sum.
        """
        totals = shares.sum(1, keepdims=True)
        for name in ("kernel", "bias"):
            if getattr(layer, name, None) is None:
                continue
            old = getattr(earlier, name).numpy()
            old = old.reshape(*old.shape[:-1], self.groups, shares.shape[1] - self.implies_last, -1)
            if self.implies_last:
                others = old.sum(-2, keepdims=True)
                last = 0 * others if self.logits else whole * (name == "kernel") - others
                old = np.concatenate([old, last], -2)
            new = (shares / totals if self.logits else shares) @ old
            if self.logits and name == "bias":
                new[..., : self.constant_groups, :, :] += np.log(totals)
            if self.implies_last:
                new = new[..., :-1, :] - new[..., -1:, :] * self.logits
            getattr(layer, name).assign(new.reshape(getattr(layer, name).shape))


def possible_heads(outputs: int, earlier: int, shares: np.ndarray, channels: int) -> Iterator[Head]:
    """The ways in which a layer of `outputs`, and one of `earlier`, might serve their sources."""
    for implies_last, logits in itertools.product((False, True), (True, False)):
        count, old_count = (each - implies_last for each in shares.shape)
        each = outputs // count
        if outputs == each * count and earlier == each * old_count:
            for groups in sorted({1, each, each // channels if each % channels == 0 else 1}):
                yield Head(groups, logits, implies_last)
