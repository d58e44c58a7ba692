"""Run a band-split network as a chain of small graphs, each a block or a part of one.

The whole network looks seconds ahead and back, which each window of a single graph must work
through again. A stage looks only a few frames far. So its chunks can be short enough for the
cache, little is done twice, and several cores can work on one signal.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from tfsep.core.contract import ACTIVITY
from tfsep.core.cores import usable_cores
from tfsep.inference.overlap import Turns, ahead, workers
from tfsep.inference.separation.band_split_folder import Sizes, Weights, read_band_split
from tfsep.inference.separation.band_split_graphs import NEW, Graphs
from tfsep.inference.separation.causal import CausalRuntime
from tfsep.inference.separation.masking import Masker
from tfsep.inference.sessions import Arrays, Session
from tfsep.inference.windows import Backlog

# Decoding and writing, which one thread does, cannot keep more of them busy.
_MOST_THREADS = 8


class Stage:
    """Maps chunks of named arrays, each `(..., frames, features)`, to others.

    What its graph does not take is handed on, for a later stage.
    """

    def __init__(self, origin: Path, reach: int, write: Callable[[], bytes]) -> None:
        self._session, self.reach = Session(origin, graph=write(), arena=False), reach

    def __call__(self, window: Arrays, part: slice) -> Arrays:
        others = dict(window)
        outputs = self._session({name: others.pop(name) for name in self._session.inputs})
        return _frames(others | {n.removeprefix(NEW): each for n, each in outputs.items()}, part)


class _Windows:
    """Gives each chunk of a signal the context that a stage of that `reach` needs."""

    def __init__(self, reach: int) -> None:
        self._reach, self._lead = reach, 0
        self._held: Arrays = {}

    def after(self, chunk: Arrays, is_last: bool) -> tuple[Arrays, slice] | None:
        """A window, and the part of it that now has all its context. A chunk may be empty."""
        held, lead = self._held, self._lead
        if held and chunk:
            chunk = {name: np.concatenate([held[name], chunk[name]], -2) for name in chunk}
        self._held = window = chunk or held
        end = _length(window) - self._reach * (not is_last)
        if end <= lead:
            return None
        self._lead = min(end, self._reach)
        self._held = _frames(window, slice(end - self._lead, None))
        return window, slice(lead, end)


class _Signal:
    """Each piece passes through all stages in one thread, a stage or more behind the piece before.

    So only as many pieces are in memory as there are threads, and each stays in one core's cache.
    """

    def __init__(self, masker: Masker, stages: Sequence[Stage], names: Sequence[str]) -> None:
        self._masker, self._names, self._spectra = masker, names, Backlog()
        self._stages = [(stage, _Windows(stage.reach)) for stage in stages]
        self.turns = Turns()

    def separate(self, number: int, piece: np.ndarray | None) -> Arrays:
        """A piece of each output, or none if it is too early. A `piece` of None ends the signal."""
        with self.turns.of(number) as turn:
            spectra, chunk = (None, {}) if piece is None else self._masker.analyse(piece)
            for stage, windows in self._stages:
                with turn():
                    window = windows.after(chunk, piece is None)
                chunk = stage(*window) if window else {}
            with turn():
                if spectra is not None:
                    self._spectra.append(spectra)
                if not chunk:
                    return {}
                ready = self._spectra.take_parts(_length(chunk))
        return self._masker.synthesise(ready, {name: chunk[name] for name in self._names})


class StagedRuntime:
    """The `Runtime` of a band-split network. Errors name the folder `origin`."""

    block_seconds = 6.0

    def __init__(self, origin: Path, sizes: Sizes, weights: Weights) -> None:
        self.contract = sizes.contract
        self._masker = Masker(sizes.widths.tolist(), sizes.hop, sizes.channels, sizes.phase)
        with workers(usable_cores()) as pool:
            self._stages = list(pool.map(lambda each: Stage(origin, *each), Graphs(sizes, weights)))

    def stream(
        self, blocks: Iterable[np.ndarray], names: Sequence[str], block_seconds: float
    ) -> Iterator[Arrays]:
        masker, owed, threads = self._masker, 0, min(usable_cores(), _MOST_THREADS)
        frames = round(block_seconds * self.contract.sample_rate / self.contract.stride)

        def count(block: np.ndarray) -> np.ndarray:
            nonlocal owed
            owed += len(block)
            return block

        signal = _Signal(masker, self._stages, names)
        pieces = enumerate(itertools.chain(masker.cut(map(count, blocks), frames), [None]))
        with workers(threads) as pool, closing(signal.turns):
            for outputs in masker.join(filter(None, ahead(pool, signal.separate, pieces, threads))):
                # The last frame reaches past the end.
                length = min(owed, len(outputs[names[0]]))
                owed -= length
                yield {name: each[:length] for name, each in outputs.items()}

    def run(self, batch: np.ndarray) -> Arrays:
        """`(batch, samples, channels)` → all outputs, as an export gives them."""
        names = [*self.contract.sources, *[ACTIVITY] * self.contract.detects]
        blocks = list(self.stream([batch.swapaxes(0, 1)], names, self.block_seconds))
        return {n: np.concatenate([each[n] for each in blocks]).swapaxes(0, 1) for n in names}


def open_stages(folder: Path) -> StagedRuntime | CausalRuntime | None:
    """None unless the model folder holds a sound band-split network."""
    if not (found := read_band_split(folder)):
        return None
    return (CausalRuntime if found[0].latency else StagedRuntime)(folder, *found)


def _length(chunk: Arrays) -> int:
    return next(iter(chunk.values())).shape[-2] if chunk else 0


def _frames(chunk: Arrays, part: slice) -> Arrays:
    return {name: each[..., part, :] for name, each in chunk.items()}
