"""The default network."""

from typing import Annotated, Any, Self

import keras
import numpy as np
import pydantic
import tensorflow as tf
from pydantic import NonNegativeInt, PositiveInt

from tfsep.core.contract import ACTIVITY
from tfsep.core.errors import TfsepError
from tfsep.core.settings import SampleRate, checked
from tfsep.layers.bands import BandBlock, BandLayout, Projection, rms_normalise
from tfsep.layers.gated_bands import GatedBandBlock
from tfsep.layers.phase import Complex, motion, times_conjugate
from tfsep.layers.stft import STFT
from tfsep.models.registry import register
from tfsep.models.separation.heads import Head
from tfsep.models.separation.separator import Channels, SeparatorModel, shares

Counts = Annotated[tuple[PositiveInt, ...], pydantic.Field(min_length=1)]

# Loudness is measured over this many frames to each side. A measure of the whole signal would
# make a block's output depend on where the block was cut.
_LEVEL_REACH = 8


@register("band-split")
@keras.saving.register_keras_serializable("tfsep")
class BandSplit(SeparatorModel):
    """Masks the mid and side spectra with a network that works on frequency bands.

    The masks are a softmax over the sources, so the stems add up to the mixture. The input's
    level does not matter.

    >>> import numpy as np
    >>> network = tfsep.models.BandSplit(features=16, dilations=[1, 2])
    >>> network(np.zeros((1, 4000, 2), "float32"))["vocals"].shape
    TensorShape([1, 4000, 2])

    Args:
        cell_widths: For each band, from low to high, how many FFT bins share a cell.
        cells: Cells per band. The FFT size is `2 × cells × sum(cell_widths)`.
        features: The size of each band's state.
        band_summary: How much of that state each band tells the others.
        frame_features: The size of the state that all bands share.
        dilations: One block for each, which looks `3 × dilation` frames to either side.
        phase: Also look at how the phase moves in the lowest bands, those of one bin to a cell,
            and at where each cell lies between left and right.
        gated: Use `GatedBandBlock`, which learns more in the same time.
        attention: How many frames to either side the middle one of those blocks attends to.
        detector: Add a head for voice activity, which `Supervised` or `MultiTask` can train.
    """

    sums_to_mixture = True

    @checked
    def __init__(
        self,
        *,
        sources: tuple[str, ...] = ("vocals", "accompaniment"),
        sample_rate: SampleRate = 44100,
        channels: Channels = 2,
        hop: PositiveInt = 1024,
        cell_widths: Counts = (1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 4, 4, 8, 10, 24),
        cells: PositiveInt = 24,
        features: PositiveInt = 80,
        band_summary: PositiveInt = 16,
        frame_features: PositiveInt = 192,
        dilations: Counts = (1, 2, 4, 8, 16),
        phase: bool = False,
        gated: bool = False,
        attention: NonNegativeInt = 0,
        detector: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, sample_rate, channels, **kwargs)
        self.hop = hop
        self.cell_widths = cell_widths
        self.cells = cells
        self.features = features
        self.band_summary = band_summary
        self.frame_features = frame_features
        self.dilations = dilations
        self.phase = phase
        self.gated = gated
        self.attention = attention
        self.detector = detector

        fft_size = 2 * cells * sum(cell_widths)
        if fft_size < 2 * hop:
            raise TfsepError(
                f"cells and cell_widths make an FFT of {fft_size}, under twice the hop."
            )
        if phase and cell_widths[0] != 1:
            raise TfsepError("phase needs cell_widths to begin with 1.")
        if attention and not gated:
            raise TfsepError("attention needs gated=True.")
        self.stft = STFT(fft_size, hop)
        self.layout = BandLayout(cell_widths, cells)
        self.low_bins = int(np.cumprod(self.layout.cell_widths == 1).sum())
        self.embed = Projection(features, per_band=True)
        self.blocks = [self._block(number) for number in range(len(dilations))]
        self.head = Projection(2 * (len(sources) - 1) * channels * cells, per_band=True, gain=0.1)
        if detector:
            self.detection_head = Projection(1, per_band=True, gain=0.1)

    def _block(self, number: int) -> keras.layers.Layer:
        sizes = (self.dilations[number], self.band_summary, self.frame_features)
        if not self.gated:
            return BandBlock(*sizes)
        return GatedBandBlock(*sizes, self.attention if number == len(self.dilations) // 2 else 0)

    @property
    def reaches(self) -> list[int]:
        """How many frames to either side `from_cells` looks, and then each block."""
        return [_LEVEL_REACH + self.phase, *(block.reach for block in self.blocks)]

    @property
    def context(self) -> int:
        return sum(self.reaches) * self.hop + self.stft.fft_size

    @property
    def stride(self) -> int:
        return self.hop

    def call(
        self, mixture: tf.Tensor, training: bool = False, activity: bool = False
    ) -> dict[str, tf.Tensor]:
        real, imag = self.stft(_rotate(mixture))
        mid, side = (real[:, :1], imag[:, :1]), (real[:, 1:], imag[:, 1:])
        leaning = None
        if self.phase and self.channels == 2:
            leaning = self.layout.pool(times_conjugate(mid, side)[0])
        low = mid[0][..., : self.low_bins], mid[1][..., : self.low_bins]
        state, levels = self.from_cells(self.layout.pool(real**2 + imag**2), leaning, low)
        frame = None
        for block in self.blocks:
            state, frame = block(state, frame) if self.gated else (block(state), None)
        state = rms_normalise(state)

        samples = tf.shape(mixture)[1]
        stems = [
            _rotate(self.stft.inverse(mask * real, mask * imag, samples))
            for mask in map(self.layout.spread, self.masks(state, levels))
        ]
        # By linearity the last stem needs no inverse STFT of its own.
        outputs = dict(zip(self.sources, [*stems, mixture - sum(stems)], strict=True))
        if activity and self.detector:
            outputs[ACTIVITY] = self.stft.to_samples(self.votes(state), samples)
        return outputs

    def from_cells(
        self, power: tf.Tensor, leaning: tf.Tensor | None, low: Complex
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """The first state and the cells' levels, both `(bands, batch, frames, features)`.

        Args:
            power: Of mid and side, `(batch, channels, frames, cells)`.
            leaning: Re(mid · conj(side)) in each cell, which is positive for what is panned left.
            low: The lowest bins of the mid spectrum, `(batch, 1, frames, low_bins)`.
        """
        maps = self.layout.to_bands(tf.cast(self._maps(power, leaning, low), self.compute_dtype))
        return self.embed(maps), maps[..., : self.channels * self.cells]

    def masks(self, state: tf.Tensor, levels: tf.Tensor) -> list[tf.Tensor]:
        """`(batch, channels, frames, cells)` for each source but the last, whose logit is 0."""
        count = len(self.sources) - 1
        # A slope on the cell's own level lets a mask follow peaks that the state is too small for.
        offset, slope = tf.split(self.head(state), 2, -1)
        masks = shares(offset + slope * tf.tile(levels, (1, 1, 1, count)), count + 1)[:-1]
        return [self.layout.from_bands(mask) for mask in masks]

    def votes(self, state: tf.Tensor) -> tf.Tensor:
        """The detection head's logits, `(batch, frames)`."""
        return tf.reduce_sum(tf.cast(self.detection_head(state), tf.float32), axis=(0, 3))

    def _carry_outputs(self, start: Self, inherited: np.ndarray) -> bool:
        # The offsets of all sources come first, and then their slopes.
        Head(2, implies_last=True, constant_groups=1).carry(self.head, start.head, inherited)
        return True

    def _maps(self, power: tf.Tensor, leaning: tf.Tensor | None, low: Complex) -> tf.Tensor:
        """`(batch, maps, frames, cells)`. The first are each channel's levels."""
        scale = self._scale(power)
        # A fourth root, unlike a logarithm, spends little of its range on what is inaudible.
        roots = tf.sqrt(tf.sqrt(power * scale + 1e-6))
        levels = 1.5 * (roots - 0.8)
        if not self.phase:
            return levels
        maps = [levels, self._motion(low, scale, roots[:, :1])]
        if leaning is not None:
            # On the scale of the levels.
            both = (power[:, :1] + power[:, 1:]) * scale + 1e-6
            maps.append(2 * leaning * scale * tf.sqrt(tf.sqrt(both)) / both)
        return tf.concat(maps, 1)

    def _scale(self, power: tf.Tensor) -> tf.Tensor:
        """What sets a cell's power against the passage around it: `(batch, 1, frames, cells)`."""
        loudness = tf.reduce_mean(power, axis=(1, 3))[:, None, :, None]
        loudness = tf.pad(loudness, [(0, 0), (0, 0), (_LEVEL_REACH, _LEVEL_REACH), (0, 0)])
        loudness = tf.nn.avg_pool2d(loudness, (1, 2 * _LEVEL_REACH + 1), 1, "VALID")
        # Music falls by about 4.5 dB an octave. Undoing that gives all cells a similar range.
        widths = self.layout.cell_widths
        hertz = (np.cumsum(widths) - widths / 2) * self.sample_rate / self.stft.fft_size
        return ((1 + hertz / 500) ** 1.5 / widths).astype(np.float32) / (loudness + 1e-10)

    def _motion(self, low: Complex, scale: tf.Tensor, roots: tf.Tensor) -> tf.Tensor:
        """Four maps, as strong as each cell's level, and zero in cells of several bins."""
        rest, roots = roots.shape[-1] - self.low_bins, roots[..., : self.low_bins]
        to_unit = tf.sqrt(scale[..., : self.low_bins]) / (roots * roots)
        phasors = low[0] * to_unit, low[1] * to_unit
        maps = tf.concat(motion(phasors, 2 * np.pi * self.hop / self.stft.fft_size), 1)
        return tf.pad(maps * (0.8 * roots), [(0, 0), (0, 0), (0, 0), (0, rest)])


def _rotate(waveform: tf.Tensor) -> tf.Tensor:
    """Left and right ↔ mid and side. It is its own inverse, and leaves mono alone."""
    if waveform.shape[-1] == 1:
        return waveform
    left, right = waveform[..., 0], waveform[..., 1]
    return tf.stack([left + right, left - right], -1) * 0.5**0.5
