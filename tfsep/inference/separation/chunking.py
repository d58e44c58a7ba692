"""Pass audio of any length, rate and channel count through a model, in constant memory.

Everything here maps an iterator of `(samples, ...)` blocks to another.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.inference.runtimes import Runtime
from tfsep.inference.separation.polarity import Polarity
from tfsep.inference.windows import Backlog

# Stems leave in pieces that fit the cache.
_STEM_SAMPLES = 1 << 16


def separate_blocks(
    runtime: Runtime,
    blocks: Iterable[np.ndarray],
    sample_rate: int,
    channels: int,
    block_seconds: float,
    position: int = 0,
) -> Iterator[dict[str, np.ndarray]]:
    """Stems at the input's rate that add up to it, sample for sample.

    One source is what the others leave. It also gets whatever lies above the model's bandwidth.
    `position` is the sample of the whole signal at which `blocks` begin.
    """
    contract = runtime.contract
    rest = next(
        s for s in ("accompaniment", "other", contract.sources[-1]) if s in contract.sources
    )
    estimated = [source for source in contract.sources if source != rest]
    mixture, polarity = Backlog(), Polarity(sample_rate, position)

    def stems(estimates: np.ndarray) -> dict[str, np.ndarray]:
        # Resampling down and up again can add a sample at the very end.
        remainder = mixture.take(len(estimates))
        polarity.restore(estimates[:, 1::channels])
        parts = np.split(estimates[: len(remainder)], len(estimated), axis=1)
        found = {**dict(zip(estimated, parts, strict=True)), rest: remainder - sum(parts)}
        return {source: found[source] for source in contract.sources}

    def columns(outputs: dict[str, np.ndarray]) -> np.ndarray:
        parts = [part for source in estimated for part in _ungroup(outputs[source], channels)]
        joined = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        if not np.isfinite(joined).all():
            peak = np.abs(mixture.peek(len(mixture))).max()
            raise TfsepError(f"the model's output is not finite (the input peaks at {peak:.3g})")
        return joined

    # Blocks of a many-channel file are shorter, to hold about as many samples.
    block_seconds /= max(1, channels // 8)
    width = channels * len(estimated)
    blocks = mixture.tap(blocks)
    if channels > 1 and contract.channels == 2:
        blocks = polarity.corrected(blocks)
    inputs = resampled(blocks, sample_rate, contract.sample_rate, channels)
    groups = (_group(block, contract.channels) for block in inputs)
    outputs = map(columns, runtime.stream(groups, estimated, block_seconds))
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


def _group(block: np.ndarray, width: int) -> np.ndarray:
    """`(samples, channels)` → `(samples, groups, width)`.

    A stereo model hears the first two channels, front left and right in every layout, as a pair.
    Any other channel is heard alone, as mono.
    """
    if block.shape[1] == width:
        return block[:, None]
    groups = np.repeat(block[..., None], width, axis=2)
    if width == 2 and block.shape[1] > 2:
        groups[:, 1, 0] = block[:, 0]
        return groups[:, 1:]
    return groups


def _ungroup(groups: np.ndarray, channels: int) -> list[np.ndarray]:
    """The inverse of `_group`, as arrays to be set side by side."""
    paired = groups.shape[1] < channels
    alone = (audio.match_channels(groups[:, each], 1) for each in range(paired, groups.shape[1]))
    return [groups[:, 0], *alone] if paired else list(alone)
