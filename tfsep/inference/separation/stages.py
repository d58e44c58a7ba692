"""Run the bundled network as a chain of small graphs, each a block or a part of one.

The whole network looks seconds ahead and back, which each window of a single graph must work
through again. A stage looks only a few frames far. So its chunks can be short enough for the
cache, little is done twice, and the stages keep several cores busy.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from tfsep.core.backend import usable_cores
from tfsep.core.contract import ACTIVITY, Contract
from tfsep.core.documents import DocumentFormat
from tfsep.inference.overlap import ahead, workers
from tfsep.inference.separation.masking import Masker
from tfsep.inference.sessions import Arrays, Session
from tfsep.inference.windows import Backlog

# A graph cannot give an output the name of an input, so outputs carry this prefix.
NEW = "new_"

_FORMAT = DocumentFormat("tfsep-stages", 1)
_PLAN, _CONTRACT = "stages.json", "contract.json"


@dataclass(frozen=True)
class Plan:
    """How many bins each cell sums, and how many frames to either side each stage looks."""

    cell_widths: list[int]
    reaches: list[int]


def write_stages(folder: Path, contract: Contract, plan: Plan, graphs: Iterable[bytes]) -> None:
    _FORMAT.write(folder / _PLAN, asdict(plan))
    (folder / _CONTRACT).write_text(contract.to_json() + "\n")
    for number, graph in enumerate(graphs):
        (folder / f"{number}.onnx").write_bytes(graph)


class Stage:
    """Maps chunks of named arrays, each `(..., frames, features)`, to others.

    What its graph does not take is handed on, for a later stage.
    """

    def __init__(self, path: Path, reach: int) -> None:
        self._session, self._reach = Session(path), reach

    def windows(self, chunks: Iterable[Arrays]) -> Iterator[tuple[Arrays, slice]]:
        """A window for each chunk, and the part of it that has all its context by then."""
        held: Arrays = {}
        lead = 0
        for chunk in chunks:
            held = {n: np.concatenate([held[n], chunk[n]], -2) for n in chunk} if held else chunk
            end = _length(held) - self._reach
            if end > lead:
                yield held, slice(lead, end)
                lead = min(end, self._reach)
                held = _frames(held, slice(end - lead, None))
        if held and _length(held) > lead:
            yield held, slice(lead, None)

    def __call__(self, window: Arrays, part: slice) -> Arrays:
        others = dict(window)
        outputs = self._session({name: others.pop(name) for name in self._session.inputs})
        return _frames(others | {n.removeprefix(NEW): each for n, each in outputs.items()}, part)


class StagedRuntime:
    """The `Runtime` of a folder from `write_stages`."""

    block_seconds = 6.0

    def __init__(self, folder: Path) -> None:
        plan = Plan(**_FORMAT.read(folder / _PLAN))
        self.contract = Contract.from_json((folder / _CONTRACT).read_text(), folder)
        self._masker = Masker(plan.cell_widths, self.contract.stride)
        paths = [folder / f"{number}.onnx" for number in range(len(plan.reaches))]
        with workers(usable_cores()) as pool:
            self._stages = list(pool.map(Stage, paths, plan.reaches))

    def stream(
        self, blocks: Iterable[np.ndarray], names: Sequence[str], block_seconds: float
    ) -> Iterator[Arrays]:
        masker, spectra, owed = self._masker, Backlog(), 0
        frames = round(block_seconds * self.contract.sample_rate / self.contract.stride)

        def count(block: np.ndarray) -> np.ndarray:
            nonlocal owed
            owed += len(block)
            return block

        def keep_spectra(analysed: tuple[np.ndarray, Arrays]) -> Arrays:
            spectra.append(analysed[0])
            return analysed[1]

        with workers(usable_cores()) as pool:
            pieces = zip(masker.cut(map(count, blocks), frames))
            chunks: Iterator[Arrays] = map(keep_spectra, ahead(pool, masker.analyse, pieces, 1))
            for stage in self._stages:
                chunks = ahead(pool, stage, stage.windows(chunks), 1)
            found = ((spectra.take(_length(c)), {n: c[n] for n in names}) for c in chunks)
            for outputs in masker.join(ahead(pool, masker.synthesise, found, 1)):
                # The last frame reaches past the end.
                length = min(owed, len(outputs[names[0]]))
                owed -= length
                yield {name: each[:length] for name, each in outputs.items()}

    def run(self, batch: np.ndarray) -> Arrays:
        """`(batch, samples, 2)` → all outputs, as an export gives them."""
        names = [*self.contract.sources, *[ACTIVITY] * self.contract.detects]
        blocks = list(self.stream([batch.swapaxes(0, 1)], names, self.block_seconds))
        return {n: np.concatenate([each[n] for each in blocks]).swapaxes(0, 1) for n in names}


def _length(chunk: Arrays) -> int:
    return next(iter(chunk.values())).shape[-2]


def _frames(chunk: Arrays, part: slice) -> Arrays:
    return {name: each[..., part, :] for name, each in chunk.items()}
