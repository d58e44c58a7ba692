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

    # Each source stays an array of its own. Side by side in one, they are slow to copy and to add.
    def stems(estimates: list[np.ndarray]) -> dict[str, np.ndarray]:
        # Resampling down and up again can add a sample at the very end.
        remainder = mixture.take(len(estimates[0]))
        polarity.restore(*(each[:, 1:2] for each in estimates))
        parts = [each[: len(remainder)] for each in estimates]
        found = dict(zip(estimated, parts, strict=True))
        found[rest] = remainder - sum(parts[1:], parts[0])
        return {source: found[source] for source in contract.sources}

    def at_input_rate(outputs: Iterable[dict[str, np.ndarray]]) -> Iterator[list[np.ndarray]]:
        resamplers = [
            audio.Resampler(contract.sample_rate, sample_rate, channels) for _ in estimated
        ]
        for block in outputs:
            yield [
                each.process(columns(block[s]))
                for s, each in zip(estimated, resamplers, strict=True)
            ]
        yield [each.process(np.zeros((0, channels), np.float32), last=True) for each in resamplers]

    def columns(groups: np.ndarray) -> np.ndarray:
        parts = _ungroup(groups, channels)
        joined = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        if not np.isfinite(joined).all():
            peak = np.abs(mixture.peek(len(mixture))).max()
            raise TfsepError(f"the model's output is not finite (the input peaks at {peak:.3g})")
        return joined

    # Blocks of a many-channel file are shorter, to hold about as many samples.
    block_seconds /= max(1, channels // 8)
    blocks = mixture.tap(blocks)
    if channels > 1 and contract.channels == 2:
        blocks = polarity.corrected(blocks)
    inputs = resampled(blocks, sample_rate, contract.sample_rate, channels)
    groups = (_group(block, contract.channels) for block in inputs)
    for block in at_input_rate(runtime.stream(groups, estimated, block_seconds)):
        for start in range(0, min(len(block[0]), len(mixture)), _STEM_SAMPLES):
            yield stems([each[start : start + _STEM_SAMPLES] for each in block])
    # It can also lose one, or all of a signal shorter than a sample at the model's rate.
    if len(mixture):
        yield stems([np.zeros((len(mixture), channels), np.float32) for _ in estimated])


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
