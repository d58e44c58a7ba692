"""Run a causal band-split network frame by frame, so that nothing is computed twice."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from tfsep.core.contract import ACTIVITY
from tfsep.inference.separation.band_split_folder import Sizes, Weights
from tfsep.inference.separation.band_split_graphs import NEW
from tfsep.inference.separation.band_split_step import HIDDEN, Step, hidden
from tfsep.inference.separation.masking import CausalMasker
from tfsep.inference.sessions import Arrays, Session

# Over all groups. More would not fit the cache.
_FRAMES_AT_ONCE = 128


class CausalRuntime:
    """The `Runtime` of a band-split network that has a latency. Errors name the folder `origin`."""

    block_seconds = 6.0

    def __init__(self, origin: Path, sizes: Sizes, weights: Weights) -> None:
        step = Step(sizes, weights)
        self.contract, self.sizes = sizes.contract, sizes
        self.session, self.past = Session(origin, graph=step.written()), step.past

    def stream(
        self, blocks: Iterable[np.ndarray], names: Sequence[str], block_seconds: float
    ) -> Iterator[Arrays]:
        steps = None
        for block in blocks:
            steps = steps or Steps(self, block.shape[1], names)
            yield from steps.push(block)
        if steps:
            yield from steps.flush()

    def run(self, batch: np.ndarray) -> Arrays:
        """`(batch, samples, channels)` → all outputs, as an export gives them."""
        names = [*self.contract.sources, *[ACTIVITY] * self.contract.detects]
        blocks = list(self.stream([batch.swapaxes(0, 1)], names, self.block_seconds))
        return {n: np.concatenate([each[n] for each in blocks]).swapaxes(0, 1) for n in names}


class Steps:
    """One signal's way through a `CausalRuntime`, in blocks of `(samples, groups, channels)`.

    Attributes:
        lag: The outputs are never more than this many samples behind.
    """

    def __init__(self, runtime: CausalRuntime, groups: int, names: Sequence[str]) -> None:
        sizes = runtime.sizes
        self._session, self._names, self._hop = runtime.session, names, sizes.stride
        self._reach = sizes.attention * sizes.frames_per_hop
        self._masker = CausalMasker(sizes)
        self.lag = self._masker.overlap + self._hop
        self._past = {
            name: np.zeros([groups if size == "batch" else int(size) for size in shape], np.float32)
            for name, shape in runtime.past.items()
        }
        self._lead = sizes.fft_size - self._hop
        self._waiting: np.ndarray = np.zeros((self._lead, groups, sizes.channels), np.float32)
        self._tails: Arrays = {}
        self._frames = self._owed = 0
        # A first run allocates memory, which would make the first frame late.
        self._run(self._masker.analyse(self._silence(sizes.fft_size))[1], 1)

    @property
    def missing(self) -> int:
        """How many more samples the next frame needs."""
        return self._lead + self._hop - len(self._waiting)

    def push(self, block: np.ndarray) -> Iterator[Arrays]:
        self._owed += len(block)
        return self._advance(block)

    def flush(self) -> Iterator[Arrays]:
        return self._advance(self._silence(self.lag - 1))

    def _advance(self, block: np.ndarray) -> Iterator[Arrays]:
        self._waiting = np.concatenate([self._waiting, block])
        most = max(1, _FRAMES_AT_ONCE // block.shape[1])
        while count := min((len(self._waiting) - self._lead) // self._hop, most):
            spectra, inputs = self._masker.analyse(self._waiting[: self._lead + count * self._hop])
            found = self._run(inputs, count)
            self._past = {name: found[NEW + name] for name in self._past}
            pieces = self._masker.synthesise([spectra], {n: found[NEW + n] for n in self._names})
            for name, each in pieces.items():
                each[: self._masker.overlap] += self._tails.get(name, 0)
                self._tails[name] = each[count * self._hop :]
            # The first frame begins before the signal, and the last ends after it.
            start = 0 if self._frames else self._masker.overlap
            end = min(count * self._hop, start + self._owed)
            self._waiting = self._waiting[count * self._hop :]
            self._frames += count
            self._owed -= end - start
            if start < end:
                yield {name: each[start:end] for name, each in pieces.items()}

    def _run(self, inputs: Arrays, frames: int) -> Arrays:
        mask = {HIDDEN: hidden(self._reach, self._frames, frames)} if self._reach else {}
        return self._session(inputs | mask | self._past)

    def _silence(self, samples: int) -> np.ndarray:
        return np.zeros((samples, *self._waiting.shape[1:]), np.float32)
