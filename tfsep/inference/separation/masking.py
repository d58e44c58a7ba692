"""The STFT of a band-split network, in NumPy and piece by piece.

ONNX has no fast FFT: half of an export's time goes on the transforms and on copying spectra. Here
they pass through the cache a few frames at a time, and the graphs see only cells.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfsep.core.contract import ACTIVITY
from tfsep.core.tapers import low_latency_pair
from tfsep.inference.separation.band_split_folder import Sizes
from tfsep.inference.sessions import Arrays
from tfsep.inference.windows import Backlog

_FRAMES_AT_ONCE = 16


class Masker:
    """Waveforms are `(samples, groups, channels)`, and spectra `(frames, groups, channels, bins)`.

    The two channels of a spectrum are mid and side.

    Args:
        widths: How many bins each cell sums.
        phase: Whether the network has that setting, and so takes more than the cells' power.
    """

    def __init__(self, widths: Sequence[int], hop: int, channels: int, phase: bool) -> None:
        self._channels, self._phase = channels, phase
        self._size, self._hop = 2 * sum(widths), hop
        # The zeros before the signal, as in `layers.stft`.
        self._lead = (-(-self._size // hop) - 1) * hop
        # How far a synthesised piece reaches into the next.
        self.overlap = self._lead
        self._low_bins = int(np.cumprod(np.equal(widths, 1)).sum())
        self._starts = np.cumsum([0, *widths[:-1]])
        # The bin at the Nyquist frequency takes its neighbour's mask.
        self._repeats = np.array([*widths[:-1], widths[-1] + 1])

        window = np.hanning(self._size + 1)[:-1]
        overlap = np.bincount(np.arange(self._size) % hop, window**2)
        self._use_windows(window, window / np.resize(overlap, self._size))

    def _use_windows(self, analysis: np.ndarray, synthesis: np.ndarray) -> None:
        """A shorter `synthesis` window is for the end of a frame."""
        # Each window also holds the 1/√2 of mid and side. The size undoes norm="forward", without
        # which NumPy would transform in double precision, five times slower.
        self._analysis = (analysis * self._size / self._channels**0.5).astype(np.float32)
        self._synthesis = (synthesis / self._channels**0.5).astype(np.float32)

    def cut(self, blocks: Iterable[np.ndarray], frames: int) -> Iterator[np.ndarray]:
        """Overlapping pieces of the padded signal, of `frames` frames over all groups."""
        backlog = Backlog()
        for block in blocks:
            if not len(backlog):
                backlog.append(np.zeros((self._lead, *block.shape[1:]), np.float32))
                step = self._hop * max(frames // block.shape[1], _FRAMES_AT_ONCE)
            backlog.append(block)
            while len(backlog) >= self._lead + step:
                yield backlog.peek(self._lead + step)
                backlog.take(step)
        if len(backlog):
            tail = self._lead + -len(backlog) % self._hop
            yield np.pad(backlog.peek(len(backlog)), [(0, tail), (0, 0), (0, 0)])

    # Input too loud for float32 shows in the output, where the caller reports it.
    @np.errstate(over="ignore", invalid="ignore")
    def analyse(self, piece: np.ndarray) -> tuple[np.ndarray, Arrays]:
        """Its spectra, and the network's inputs, each `(groups, maps, frames, cells)`."""
        count, groups = (len(piece) - self._lead) // self._hop, piece.shape[1]
        rotated = np.empty((groups, self._channels, len(piece)), np.float32)
        _rotate(piece.transpose(1, 2, 0), rotated)
        frames = np.moveaxis(sliding_window_view(rotated, self._size, 2)[:, :, :: self._hop], 2, 0)

        channels, pairs = self._channels, [(each, each) for each in range(self._channels)]
        if self._phase and channels == 2:
            pairs.append((0, 1))
        spectra: np.ndarray = np.empty((count, groups, channels, self._size // 2 + 1), np.complex64)
        sums = np.empty((len(pairs), count, groups, len(self._starts)), np.float32)
        for start in range(0, count, _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            # In any other order, NumPy would transform one frame at a time instead of four.
            windowed = np.multiply(frames[:count][part], self._analysis, order="C")
            np.fft.rfft(windowed, norm="forward", out=spectra[part])
            # Re(a·conj(b)) is a sum over the real and imaginary parts, which lie side by side.
            parts = np.moveaxis(spectra[part, ..., :-1].view(np.float32), 2, 0)
            for total, (a, b) in zip(sums, pairs, strict=True):
                self._pool(parts[a] * parts[b], total[part])
        # As `Graphs` takes them.
        maps = {"power": sums[:channels]}
        if len(pairs) > channels:
            maps["leaning"] = sums[channels:]
        if self._phase:
            low = spectra[None, :, :, 0, : self._low_bins]
            maps |= {"low_real": low.real, "low_imag": low.imag}
        return spectra, {name: each.transpose(2, 0, 1, 3).copy() for name, each in maps.items()}

    @np.errstate(over="ignore", invalid="ignore")
    def synthesise(self, spectra: Sequence[np.ndarray], found: Arrays) -> Arrays:
        """A piece of each output, from its mask or its votes, `(groups, maps, frames, cells)`.

        The `spectra` of those frames come in consecutive parts.
        """
        return {
            name: self._spread(each) if name == ACTIVITY else self._masked(spectra, each)
            for name, each in found.items()
        }

    def join(self, pieces: Iterable[Arrays]) -> Iterator[Arrays]:
        """Add up where they overlap, and drop the padding before the signal."""
        tails: Arrays = {}
        skip = self._lead
        for piece in pieces:
            for name, each in piece.items():
                each[: self._lead] += tails.get(name, 0)
                tails[name] = each[-self._lead :]
            if len(each) - self._lead > skip:
                yield {name: each[skip : -self._lead] for name, each in piece.items()}
            skip = max(0, skip + self._lead - len(each))

    def _pool(self, parts: np.ndarray, out: np.ndarray) -> None:
        """Sum each cell's real and imaginary `parts`. `reduceat` is slow on cells of one bin."""
        low = self._low_bins
        np.add(parts[..., : 2 * low : 2], parts[..., 1 : 2 * low : 2], out=out[..., :low])
        np.add.reduceat(parts, 2 * self._starts[low:], axis=-1, out=out[..., low:])

    def _masked(self, spectra: Sequence[np.ndarray], mask: np.ndarray) -> np.ndarray:
        groups, channels, count = mask.shape[:3]
        rotated = np.zeros((groups, channels, self.overlap + count * self._hop), np.float32)
        length, start, step = len(self._synthesis), 0, _FRAMES_AT_ONCE
        for few in (each[n : n + step] for each in spectra for n in range(0, len(each), step)):
            gains = np.moveaxis(mask[:, :, start : start + len(few)], 2, 0)
            frames = np.fft.irfft(few * np.repeat(gains, self._repeats, -1))[..., -length:]
            frames *= self._synthesis
            for number, frame in enumerate(frames, start):
                rotated[..., number * self._hop :][..., :length] += frame
            start += len(few)
        piece = np.empty((rotated.shape[2], groups, channels), np.float32)
        _rotate(rotated, piece.transpose(1, 2, 0))
        return piece

    def _spread(self, votes: np.ndarray) -> np.ndarray:
        """Each frame speaks for the hop at its centre."""
        before = self._size // 2 - self._hop // 2
        samples = np.repeat(votes[:, 0, :, 0].T, self._hop, axis=0)
        return np.pad(samples, [(before, self._lead - before), (0, 0)])


class CausalMasker(Masker):
    """The transforms of `layers.low_latency_stft`. Its caller cuts and joins the pieces."""

    def __init__(self, sizes: Sizes) -> None:
        assert sizes.latency
        super().__init__(sizes.widths.tolist(), sizes.stride, sizes.channels, sizes.phase)
        self._lead, self.overlap = self._size - self._hop, sizes.latency - self._hop
        self._use_windows(*low_latency_pair(self._size, self._hop, sizes.latency))

    def _spread(self, votes: np.ndarray) -> np.ndarray:
        """Each frame speaks for the hop that it completes."""
        samples = np.repeat(votes[:, 0, :, 0].T, self._hop, axis=0)
        return np.pad(samples, [(0, self.overlap), (0, 0)])


def _rotate(channels: np.ndarray, out: np.ndarray) -> None:
    """Left and right ↔ their sum and difference, both `(groups, channels, samples)`."""
    if channels.shape[1] == 1:
        out[:] = channels
        return
    np.add(channels[:, 0], channels[:, 1], out=out[:, 0])
    np.subtract(channels[:, 0], channels[:, 1], out=out[:, 1])
