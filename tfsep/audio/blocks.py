"""Join frames into blocks of floats, all at one rate and channel count."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from tfsep.audio.channels import match_channels
from tfsep.audio.damage import Faults
from tfsep.audio.frames import Frame
from tfsep.audio.resampling import Resampler
from tfsep.audio.samples import check_finite, check_limits, to_float

# Counted over all channels, so that a block is about 1 MB for any layout.
_BLOCK_VALUES = 2**18
# A lossy frame that is damaged but still decodes can be far louder than any master.
_BURST_LEVEL, _BURST_SAMPLES, _MOST_BURSTS = 4.0, 1024, 0.15


def to_blocks(
    frames: Iterable[Frame], format: tuple[int, int], start: int, faults: Faults, is_lossy: bool
) -> Iterator[np.ndarray]:
    """Float32 `(samples, channels)` in `format` (rate, channels), from the sample `start`."""
    rate, channels = format
    position, before = 0, format
    for (own_rate, own_channels), run in itertools.groupby(frames, lambda frame: frame.format):
        if (own_rate, own_channels) != before:
            _report_change(before, (own_rate, own_channels), format, position / rate, faults)
            before = own_rate, own_channels
        wanted: Iterable[Frame] = ()
        for frame in run:
            if own_rate == rate:
                dropped = min(max(start - position, 0), frame.length)
                position += dropped
                frame.trim(start=dropped)
            if frame.length:
                wanted = itertools.chain([frame], run)  # noqa: B031
                break
        mixed = (match_channels(block, channels) for block in _gathered(wanted))
        for block in _resampled(mixed, Resampler(own_rate, rate, channels)):
            if is_lossy and not faults.strict:
                _mute_bursts(block, position, rate, faults)
            check_finite(block)
            if len(kept := block[max(start - position, 0) :]):
                yield kept
            position += len(block)


def _report_change(
    old: tuple[int, int], new: tuple[int, int], kept: tuple[int, int], at: float, faults: Faults
) -> None:
    check_limits(*new)
    faults.refuse_if_strict(
        f"the format changes at {at:.1f} s, from {_named(old)} to {_named(new)}: the file is "
        "corrupt, or joins recordings that must be converted to one format"
    )
    faults.note(f"all is converted to {_named(kept)}, as the rate or the channels change", at)


def _named(format: tuple[int, int]) -> str:
    rate, channels = format
    return f"{rate} Hz " + {1: "mono", 2: "stereo"}.get(channels, f"in {channels} channels")


def _gathered(frames: Iterable[Frame]) -> Iterator[np.ndarray]:
    pieces: list[np.ndarray] = []
    values = 0
    for frame in frames:
        for piece in _silence(frame) if frame.samples is None else (frame.samples,):
            if values >= _BLOCK_VALUES:
                yield _joined(pieces)
                pieces, values = [], 0
            pieces.append(piece)
            values += piece.size
    if values:
        yield _joined(pieces)


def _silence(frame: Frame) -> Iterator[np.ndarray]:
    step = _BLOCK_VALUES // frame.channels
    for start in range(0, frame.length, step):
        yield np.zeros((min(step, frame.length - start), frame.channels), np.float32)


def _joined(pieces: list[np.ndarray]) -> np.ndarray:
    runs = itertools.groupby(pieces, lambda piece: piece.dtype)
    joined = (np.concatenate(list(run)) for _, run in runs)
    floats = [each if each.dtype == np.float32 else to_float(each) for each in joined]
    return floats[0] if len(floats) == 1 else np.concatenate(floats)


def _resampled(blocks: Iterable[np.ndarray], resampler: Resampler) -> Iterator[np.ndarray]:
    yield from map(resampler.process, blocks)
    yield resampler.process(np.zeros((0, resampler.channels), np.float32), last=True)


def _mute_bursts(block: np.ndarray, position: int, rate: int, faults: Faults) -> None:
    """Left in, a burst would set the gain that keeps a whole song's stems from clipping."""
    if not len(block) or -_BURST_LEVEL < block.min() <= block.max() < _BURST_LEVEL:
        return
    starts = np.arange(0, len(block), _BURST_SAMPLES)
    peaks = np.maximum.reduceat(np.abs(block).max(axis=1), starts)
    bursts = ~(peaks < _BURST_LEVEL)
    if bursts.mean() <= _MOST_BURSTS or faults.has_damage:
        # A burst fades in and out with the frames that overlap it.
        near = np.convolve(bursts, [1, 1, 1])[1:-1] > 0
        for start in starts[near & ~(peaks <= 1)]:
            block[start : start + _BURST_SAMPLES] = 0
            faults.note("the file is damaged", (position + start) / rate, _BURST_SAMPLES / rate)
