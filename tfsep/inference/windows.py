"""Cut a stream of `(samples, ...)` blocks into the windows that a model needs."""

from collections.abc import Iterable, Iterator

import numpy as np

from tfsep.core.contract import Contract
from tfsep.inference.sessions import Arrays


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

    def take_parts(self, samples: int) -> list[np.ndarray]:
        """As `take`, but in the blocks that they came in, so that nothing is copied."""
        parts = []
        while samples and self._blocks:
            if len(self._blocks[0]):
                parts.append(self.take(min(samples, len(self._blocks[0]))))
                samples -= len(parts[-1])
            if not len(self._blocks[0]):
                del self._blocks[0]
        return parts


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


def in_chunks(blocks: Iterable[np.ndarray], contract: Contract) -> Iterator[np.ndarray]:
    """The overlapping chunks of a model that has them. The last ends with the signal."""
    backlog = Backlog()
    for block in blocks:
        backlog.append(block)
        while len(backlog) > contract.chunk:
            yield backlog.peek(contract.chunk)
            backlog.take(contract.chunk_step)
    if len(backlog):
        yield backlog.peek(len(backlog))


def cross_faded(outputs: Iterable[Arrays], contract: Contract) -> Iterator[Arrays]:
    """Join the outputs of `in_chunks`, each `(samples, ...)`.

    A sample is the mean over the chunks that hold it, weighted by its distance from their nearer
    end, since a model knows least there.
    """
    rising = np.arange(1, contract.chunk + 1, dtype=np.float32)
    triangle, step = np.minimum(rising, rising[::-1]), contract.chunk_step
    means: Arrays = {}
    weights = triangle[:0]
    for chunk in outputs:
        shared, totals = len(weights), triangle[: len(next(iter(chunk.values())))].copy()
        totals[:shared] += weights
        earlier_share = weights / totals[:shared]
        for name, output in chunk.items():
            mean = output.copy()
            if shared:
                mean[:shared] += ((means[name] - mean[:shared]).T * earlier_share).T
            means[name] = mean
        yield {name: mean[:step] for name, mean in means.items()}
        means, weights = {name: mean[step:] for name, mean in means.items()}, totals[step:]
    if len(weights):
        yield means


def _round_up(samples: int, stride: int) -> int:
    return -(-samples // stride) * stride
