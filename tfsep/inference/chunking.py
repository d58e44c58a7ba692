"""Pass audio of any length, rate and channel count through a model, in constant memory.

Everything here maps an iterator of `(samples, ...)` blocks to another.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from tfsep import audio
from tfsep.contract import Contract
from tfsep.errors import TfsepError
from tfsep.inference.overlap import overlapped
from tfsep.inference.runtimes import Runtime

# Stems leave in pieces that fit the cache.
_STEM_SAMPLES = 1 << 16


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

    def peek(self, samples: int) -> np.ndarray:
        if len(self._blocks) > 1 and len(self._blocks[0]) < samples:
            # Only as many as it takes, since those behind may be long.
            count = np.searchsorted(np.cumsum(list(map(len, self._blocks))), samples) + 1
            self._blocks[:count] = [np.concatenate(self._blocks[:count])]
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


def separate_blocks(
    runtime: Runtime,
    blocks: Iterable[np.ndarray],
    sample_rate: int,
    channels: int,
    block_seconds: float,
) -> Iterator[dict[str, np.ndarray]]:
    """Stems at the input's rate that add up to it, sample for sample.

    One source is what the others leave. It also gets whatever lies above the model's bandwidth.
    """
    contract = runtime.contract
    rest = next(
        s for s in ("accompaniment", "other", contract.sources[-1]) if s in contract.sources
    )
    estimated = [source for source in contract.sources if source != rest]
    mixture = Backlog()

    def stems(estimates: np.ndarray) -> dict[str, np.ndarray]:
        # Resampling down and up again can add a sample at the very end.
        remainder = mixture.take(len(estimates))
        parts = np.split(estimates[: len(remainder)], len(estimated), axis=1)
        found = {**dict(zip(estimated, parts, strict=True)), rest: remainder - sum(parts)}
        return {source: found[source] for source in contract.sources}

    def estimate(window: np.ndarray, part: slice) -> np.ndarray:
        outputs = _run_channels(runtime, window, estimated)[part]
        if not np.isfinite(outputs).all():
            peak = np.abs(window).max()
            raise TfsepError(f"the model's output is not finite (the input peaks at {peak:.3g})")
        return outputs

    # Blocks of a many-channel file are shorter, to hold about as many samples.
    block_samples = max(1, round(block_seconds * contract.sample_rate / max(1, channels // 8)))
    width = channels * len(estimated)
    inputs = resampled(_each(blocks, mixture.append), sample_rate, contract.sample_rate, channels)
    outputs = overlapped(estimate, with_context(inputs, contract, block_samples), runtime.threads)
    for block in resampled(outputs, contract.sample_rate, sample_rate, width):
        for start in range(0, min(len(block), len(mixture)), _STEM_SAMPLES):
            yield stems(block[start : start + _STEM_SAMPLES])
    # It can also lose one, or all of a signal shorter than a sample at the model's rate.
    if len(mixture):
        yield stems(np.zeros((len(mixture), width), np.float32))


def resampled(
    blocks: Iterable[np.ndarray], from_rate: int, to_rate: int, channels: int
) -> Iterator[np.ndarray]:
    resampler = audio.Resampler(from_rate, to_rate, channels)
    yield from map(resampler.process, blocks)
    yield resampler.process(np.zeros((0, channels), np.float32), last=True)


def _run_channels(runtime: Runtime, window: np.ndarray, sources: list[str]) -> np.ndarray:
    """`(samples, channels)` → `(samples, sources × channels)`.

    A stereo model hears the first two channels, front left and right in every layout, as a pair.
    Any other channel is heard alone, as mono.
    """
    heard = runtime.contract.channels
    paired = heard == 2 and window.shape[1] >= 2
    groups = [window[:, :2]] if paired else []
    groups += [window[:, [channel]] for channel in range(2 * paired, window.shape[1])]
    stems: dict[str, list[np.ndarray]] = {source: [] for source in sources}
    for group in groups:
        outputs = runtime.run(np.ascontiguousarray(audio.match_channels(group, heard)[None]))
        for source in sources:
            stems[source].append(audio.match_channels(outputs[source][0], group.shape[1]))
    columns = [part for parts in stems.values() for part in parts]
    return np.concatenate(columns, axis=1) if len(columns) > 1 else columns[0]


def _each(
    blocks: Iterable[np.ndarray], notify: Callable[[np.ndarray], None]
) -> Iterator[np.ndarray]:
    for block in blocks:
        notify(block)
        yield block


def _round_up(samples: int, stride: int) -> int:
    return -(-samples // stride) * stride
