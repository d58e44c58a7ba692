"""Cut a stream of `(samples, ...)` blocks into the windows that a model needs."""

from collections.abc import Iterable, Iterator

import numpy as np

from tfsep.core.contract import Contract


class Backlog:
    """Samples that wait their turn."""

    def __init__(self) -> None:
        self._blocks: list[np.ndarray] = []
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, block: np.ndarray) -> None:
        self._blocks.append(block)
        self._length += len(block)

    def tap(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Hand `blocks` on, and append each as it passes."""
        for block in blocks:
            self.append(block)
            yield block

    def peek(self, samples: int) -> np.ndarray:
        if len(self._blocks) > 1 and len(self._blocks[0]) < samples:
            # No more is copied than it takes, since the blocks behind may be long.
            ends = np.cumsum(list(map(len, self._blocks)))
            last = min(int(np.searchsorted(ends, samples)), len(ends) - 1)
            needed, spare = np.split(self._blocks[last], [samples - ends[last - 1]])
            self._blocks[: last + 1] = [np.concatenate([*self._blocks[:last], needed]), spare]
        return self._blocks[0][:samples]

    def take(self, samples: int) -> np.ndarray:
        taken = self.peek(samples)
        self._blocks[0] = self._blocks[0][samples:]
        self._length -= len(taken)
        return taken


def with_context(
    blocks: Iterable[np.ndarray], contract: Contract, block_samples: int
) -> Iterator[tuple[np.ndarray, slice]]:
    """Overlapping windows, and the part of each whose output equals that of the whole signal.

    Windows start on the model's stride and reach `context` past both ends of their part, except
    where the signal itself ends. So the parts join without a seam or a cross-fade.
    """
    context = _round_up(contract.context, contract.stride)
    step = _round_up(block_samples, contract.stride)
    backlog, lead = Backlog(), 0
    for block in blocks:
        backlog.append(block)
        while len(backlog) >= lead + step + context:
            yield backlog.peek(lead + step + context), slice(lead, lead + step)
            backlog.take(max(lead + step - context, 0))
            lead = min(lead + step, context)
    if len(backlog) > lead:
        yield backlog.peek(len(backlog)), slice(lead, None)


def _round_up(samples: int, stride: int) -> int:
    return -(-samples // stride) * stride
