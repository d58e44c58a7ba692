"""The default network."""

from typing import Annotated, Any

import keras
import numpy as np
import pydantic
import tensorflow as tf
from pydantic import PositiveInt

from tfsep.contract import ACTIVITY
from tfsep.errors import TfsepError
from tfsep.layers.bands import BandBlock, BandLayout, Projection, rms_normalise
from tfsep.layers.stft import STFT
from tfsep.models.separator import Channels, SampleRate, SeparatorModel, shares
from tfsep.settings import checked

Counts = Annotated[tuple[PositiveInt, ...], pydantic.Field(min_length=1)]

# Loudness is measured over this many frames to each side. A measure of the whole signal would
# make a block's output depend on where the block was cut.
_LEVEL_REACH = 8


@keras.saving.register_keras_serializable("tfsep")
class BandSplit(SeparatorModel):
    """Masks the mid and side spectra with a network that works on frequency bands.

    The masks are a softmax over the sources, so the stems add up to the mixture. The input's
    level does not matter.

    Args:
        cell_widths: For each band, from low to high, how many FFT bins share a cell.
        cells: Cells per band. The FFT size is `2 × cells × sum(cell_widths)`.
        features: The size of each band's state.
        band_summary: How much of that state each band tells the others.
        frame_features: The size of the state that all bands share.
        dilations: One block for each, which looks `3 × dilation` frames to either side.
        detector: Add a head for voice activity, which `MultiTask` trains.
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
        self.detector = detector

        fft_size = 2 * cells * sum(cell_widths)
        if fft_size < 2 * hop:
            raise TfsepError(
                f"cells and cell_widths make an FFT of {fft_size}, under twice the hop."
            )
        self.stft = STFT(fft_size, hop)
        self._layout = BandLayout(cell_widths, cells)
        self.embed = Projection(features, per_band=True)
        self.blocks = [BandBlock(each, band_summary, frame_features) for each in dilations]
        self.head = Projection(2 * (len(sources) - 1) * channels * cells, per_band=True, gain=0.1)
        self.detection_head = Projection(1, per_band=True, gain=0.1) if detector else None

    @property
    def context(self) -> int:
        frames = _LEVEL_REACH + sum(map(BandBlock.reach, self.dilations))
        return frames * self.hop + self.stft.fft_size

    @property
    def stride(self) -> int:
        return self.hop

    def call(
        self, mixture: tf.Tensor, training: bool = False, activity: bool = False
    ) -> dict[str, tf.Tensor]:
        real, imag = self.stft(_rotate(mixture))
        levels = self._levels(real**2 + imag**2)
        levels = self._layout.to_bands(tf.cast(levels, self.compute_dtype))
        state = self.embed(levels)
        for block in self.blocks:
            state = block(state)

        samples, state = tf.shape(mixture)[1], rms_normalise(state)
        stems = [
            _rotate(self.stft.inverse(mask * real, mask * imag, samples))
            for mask in self._masks(state, levels)
        ]
        # By linearity the last stem needs no inverse STFT of its own.
        outputs = dict(zip(self.sources, [*stems, mixture - sum(stems)], strict=True))
        if activity and self.detection_head is not None:
            votes = tf.cast(self.detection_head(state), tf.float32)
            outputs[ACTIVITY] = self.stft.to_samples(tf.reduce_sum(votes, axis=(0, 3)), samples)
        return outputs

    def _levels(self, power: tf.Tensor) -> tf.Tensor:
        """Each cell's level against the passage around it: `(batch, channels, frames, cells)`."""
        cells, widths = self._layout.pool(power), self._layout.cell_widths
        loudness = tf.reduce_mean(cells, axis=(1, 3))[:, None, :, None]
        loudness = tf.pad(loudness, [(0, 0), (0, 0), (_LEVEL_REACH, _LEVEL_REACH), (0, 0)])
        loudness = tf.nn.avg_pool2d(loudness, (1, 2 * _LEVEL_REACH + 1), 1, "VALID")
        # Music falls by about 4.5 dB an octave. Undoing that gives all cells a similar range.
        hertz = (np.cumsum(widths) - widths / 2) * self.sample_rate / self.stft.fft_size
        tilt = ((1 + hertz / 500) ** 1.5 / widths).astype(np.float32)
        # A fourth root, unlike a logarithm, spends little of its range on what is inaudible.
        return 1.5 * (tf.sqrt(tf.sqrt(cells / (loudness + 1e-10) * tilt + 1e-6)) - 0.8)

    def _masks(self, state: tf.Tensor, levels: tf.Tensor) -> list[tf.Tensor]:
        """`(batch, channels, frames, bins)` for each source but the last, whose logit is 0."""
        count = len(self.sources) - 1
        # A slope on the cell's own level lets a mask follow peaks that the state is too small for.
        offset, slope = tf.split(self.head(state), 2, -1)
        masks = shares(offset + slope * tf.tile(levels, (1, 1, 1, count)), count + 1)[:-1]
        return [self._layout.spread(self._layout.from_bands(mask)) for mask in masks]


def _rotate(waveform: tf.Tensor) -> tf.Tensor:
    """Left and right ↔ mid and side. It is its own inverse, and leaves mono alone."""
    if waveform.shape[-1] == 1:
        return waveform
    left, right = waveform[..., 0], waveform[..., 1]
    return tf.stack([left + right, left - right], -1) * 0.5**0.5
