"""Separate with a graph that holds a band-split network alone, and do its STFT in NumPy.

An export must take waveforms, and ONNX has no fast FFT: half of its time goes on the transforms
and on copying spectra. Here they pass through the cache a few frames at a time, and the graph sees
only cells, which also leaves memory for longer blocks, and so for less context done twice.
"""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfsep.contract import ACTIVITY, Contract
from tfsep.documents import DocumentFormat

METADATA_KEY = "tfsep.cells"
# The graph's inputs, as `BandSplit.from_cells` takes them.
INPUTS = ("power", "leaning", "low_real", "low_imag")

_FORMAT = DocumentFormat("tfsep-cells", 1)
_FRAMES_AT_ONCE = 16

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Cells:
    """How many bins each cell sums, and of how many low bins the network reads the phase."""

    widths: list[int]
    low_bins: int

    def to_json(self) -> str:
        return json.dumps(_FORMAT.stamp(asdict(self)))

    @classmethod
    def from_json(cls, text: str, origin: Path) -> Self:
        return cls(**_FORMAT.parse(text, origin))


class Masker:
    """Maps stereo `(batch, samples, 2)` to the outputs that an export of the network would give."""

    def __init__(self, graph: Callable[[Arrays], Arrays], contract: Contract, cells: Cells) -> None:
        self._graph, self._contract, self._low_bins = graph, contract, cells.low_bins
        self._size, self._hop = 2 * sum(cells.widths), contract.stride
        self._lead = (-(-self._size // self._hop) - 1) * self._hop
        self._starts = np.cumsum([0, *cells.widths[:-1]])
        # The bin at the Nyquist frequency takes its neighbour's mask.
        self._repeats = np.array([*cells.widths[:-1], cells.widths[-1] + 1])

        window = np.hanning(self._size + 1)[:-1]
        overlap = np.bincount(np.arange(self._size) % self._hop, window**2)
        # Each window also holds the 1/√2 of mid and side. The size undoes norm="forward", without
        # which NumPy would transform in double precision, five times slower.
        self._analysis = (window * self._size / 2**0.5).astype(np.float32)
        self._synthesis = (window / np.resize(overlap, self._size) / 2**0.5).astype(np.float32)

    def __call__(self, batch: np.ndarray) -> Arrays:
        outputs = {name: np.empty_like(batch) for name in self._contract.sources}
        if self._contract.detects:
            outputs[ACTIVITY] = np.empty_like(batch[..., 0])
        # Input too loud for float32 shows in the output, where the caller reports it.
        with np.errstate(over="ignore", invalid="ignore"):
            for row, mixture in enumerate(batch):
                self._separate(mixture, {name: each[row] for name, each in outputs.items()})
        return outputs

    def _separate(self, mixture: np.ndarray, out: Arrays) -> None:
        spectra, cells = self._analyse(mixture)
        found = self._graph({name: each[None] for name, each in zip(INPUTS, cells, strict=True)})
        *masked, last = self._contract.sources
        remainder = mixture
        for source in masked:
            self._synthesise(spectra, found[source][0], out[source])
            remainder = np.subtract(remainder, out[source], out=out[last])
        if self._contract.detects:
            first = self._lead - self._size // 2 + self._hop // 2
            out[ACTIVITY][:] = np.repeat(found[ACTIVITY][0], self._hop)[first:][: len(mixture)]

    def _analyse(self, mixture: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The mid and side spectra, `(2, frames, bins)`, and the graph's inputs."""
        count = -(-(len(mixture) + self._lead) // self._hop)
        padded = np.zeros((2, self._lead + count * self._hop), np.float32)
        _rotate(mixture.T, padded[:, self._lead :][:, : len(mixture)])
        frames = sliding_window_view(padded, self._size, axis=1)[:, :: self._hop]

        spectra = np.empty((2, count, self._size // 2 + 1), np.complex64)
        sums = np.empty((3, count, len(self._starts)), np.float32)
        for start in range(0, count, _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            spectra[:, part] = np.fft.rfft(frames[:, part] * self._analysis, norm="forward")
            mid, side = spectra[:, part, :-1]
            for total, (a, b) in zip(sums, [(mid, mid), (side, side), (mid, side)], strict=True):
                np.add.reduceat((a * b.conj()).real, self._starts, axis=1, out=total[part])
        low = spectra[:1, :, : self._low_bins]
        return spectra, [sums[:2], sums[2:], low.real.copy(), low.imag.copy()]

    def _synthesise(self, spectra: np.ndarray, mask: np.ndarray, stem: np.ndarray) -> None:
        """Apply a `mask` of `(2, frames, cells)`, and fill `stem`, `(samples, 2)`."""
        count = spectra.shape[1]
        padded = np.zeros((2, self._lead + count * self._hop), np.float32)
        for start in range(0, count, _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            frames = np.fft.irfft(spectra[:, part] * np.repeat(mask[:, part], self._repeats, -1))
            frames *= self._synthesis
            for number, frame in enumerate(frames.swapaxes(0, 1), start):
                padded[:, number * self._hop :][:, : self._size] += frame
        _rotate(padded[:, self._lead :][:, : len(stem)], stem.T)


def _rotate(channels: np.ndarray, out: np.ndarray) -> None:
    """Left and right ↔ their sum and difference, both `(2, samples)`."""
    np.add(channels[0], channels[1], out=out[0])
    np.subtract(channels[0], channels[1], out=out[1])
