"""The papers' augmentations, as steps for `dataset.apply`.

A batch is `(mixture, {source: stem})`: waveforms `(batch, samples, channels)`, and after
`to_magnitudes` spectrograms `(batch, frames, bins, channels)`. Each example draws its own random
values, and its mixture and stems all get the same. All but `attenuate` are from section 4.1 of
Prétet et al., with its ranges:

    dataset.apply(remix()).apply(to_magnitudes(2048, 512)).apply(shift()).apply(stretch(512))
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.layers.stft import STFT, magnitude

__all__ = [
    "Step",
    "attenuate",
    "combined",
    "gaussian_filter",
    "remix",
    "scale",
    "shift",
    "stretch",
    "swap",
    "to_magnitudes",
]

Batch = tuple[tf.Tensor, Mapping[str, tf.Tensor]]
# Gives a new uniform number between two bounds for each example, `(batch,)`.
Draw = Callable[[float, float], tf.Tensor]

LARGEST_SCALING = 0.3
_WAVEFORMS, _MAGNITUDES = 3, 4


@dataclass(frozen=True)
class Step:
    """Called with a dataset, it varies every batch.

    What batch number n gets depends on nothing but `seed`, the step's name and n.
    """

    name: str
    vary: Callable[[Batch, Draw], Batch]
    rank: int | None = None

    def __call__(
        self, dataset: tf.data.Dataset, seed: int = 0, first_batch: int = 0
    ) -> tf.data.Dataset:
        self._check(dataset.element_spec)
        key = seed << 31 | zlib.crc32(self.name.encode()) >> 1

        def varied(number: tf.Tensor, batch: Batch) -> Batch:
            seeds = [tf.stack([tf.constant(key, tf.int64), number])]

            def draw(low: float, high: float) -> tf.Tensor:
                seeds[0], own = tf.unstack(tf.random.split(seeds[0]))
                return tf.random.stateless_uniform(tf.shape(batch[0])[:1], own, low, high)

            return self.vary(batch, draw)

        return dataset.enumerate(first_batch).map(varied)

    def _check(self, spec: Any) -> None:
        is_pair = isinstance(spec, tuple) and len(spec) == 2 and isinstance(spec[1], Mapping)
        if not is_pair or spec[0].shape.rank not in (_WAVEFORMS, _MAGNITUDES):
            raise TfsepError(f"{self.name} needs batches of (mixture, stems).")
        if self.rank == _WAVEFORMS != spec[0].shape.rank:
            raise TfsepError(f"{self.name} needs waveforms, so it must precede to_magnitudes.")
        if self.rank == _MAGNITUDES != spec[0].shape.rank:
            raise TfsepError(f"{self.name} needs spectrograms, so it must follow to_magnitudes.")


def attenuate(least: float = 0.7) -> Step:
    """The Wave-U-Net's: multiply each source by a factor from `least` to 1, and mix anew."""
    return Step("attenuate", lambda batch, draw: _mixed(batch, lambda: draw(least, 1)), _WAVEFORMS)


def remix(decibels: float = 9.0) -> Step:
    """Change each source's level by up to ±`decibels`, and mix anew."""
    return Step(
        "remix", lambda batch, draw: _mixed(batch, lambda: _gain(draw, decibels)), _WAVEFORMS
    )


def scale(decibels: float = 10.0) -> Step:
    """Change the level of the whole example by up to ±`decibels`."""

    def vary(batch: Batch, draw: Draw) -> Batch:
        gain = _gain(draw, decibels)
        return _each(batch, lambda x: x * _per_example(gain, x))

    return Step("scale", vary)


def swap(chance: float = 0.5) -> Step:
    """Exchange left and right."""

    def vary(batch: Batch, draw: Draw) -> Batch:
        swapped = draw(0, 1) < chance
        return _each(batch, lambda x: tf.where(_per_example(swapped, x), tf.reverse(x, [-1]), x))

    return Step("swap", vary)


def to_magnitudes(fft_size: int, hop: int) -> Step:
    """Waveforms → magnitude spectrograms, as a network with these settings computes them."""
    stft = STFT(fft_size, hop)

    def transform(waveform: tf.Tensor) -> tf.Tensor:
        return tf.transpose(magnitude(*stft.call(waveform)), (0, 2, 3, 1))

    return Step("to_magnitudes", lambda batch, _: _each(batch, transform), _WAVEFORMS)


def stretch(frames: int | None = None, by: float = LARGEST_SCALING) -> Step:
    """Scale the time axis by 1 ± `by`, and keep the central `frames` (by default, as many).

    An input of fewer than `frames / (1 − by)` frames can leave silence at both ends.
    """

    def vary(batch: Batch, draw: Draw) -> Batch:
        given = batch[0].shape[1]
        offsets = tf.range(frames or given, dtype=tf.float32) - ((frames or given) - 1) / 2
        positions = (given - 1) / 2 + offsets / draw(1 - by, 1 + by)[:, None]
        return _each(batch, lambda x: _interpolate(x, positions))

    return Step("stretch", vary, _MAGNITUDES)


def shift(by: float = LARGEST_SCALING) -> Step:
    """Scale the frequency axis by 1 ± `by`, with 0 Hz in its place."""

    def vary(batch: Batch, draw: Draw) -> Batch:
        positions = tf.range(batch[0].shape[2], dtype=tf.float32) / draw(1 - by, 1 + by)[:, None]
        return _each(batch, lambda x: _bins_first(_interpolate(_bins_first(x), positions)))

    return Step("shift", vary, _MAGNITUDES)


def gaussian_filter(sample_rate: int) -> Step:
    """Multiply by 1 − exp(−(f − μ)² / 2σ²), with μ up to 4410 Hz and σ from 500 to 1000 Hz."""

    def vary(batch: Batch, draw: Draw) -> Batch:
        hertz = tf.linspace(0.0, sample_rate / 2, batch[0].shape[2])
        centre, width = draw(0, 4410)[:, None], draw(500, 1000)[:, None]
        response = 1 - tf.exp(-0.5 * ((hertz - centre) / width) ** 2)
        return _each(batch, lambda x: x * response[:, None, :, None])

    return Step("gaussian_filter", vary, _MAGNITUDES)


def combined(fft_size: int, hop: int, frames: int | None = None) -> Step:
    """Waveforms → magnitudes, with `remix`, `swap`, `stretch` and `shift` all at once."""
    steps = (remix(), swap(), to_magnitudes(fft_size, hop), stretch(frames), shift())

    def vary(batch: Batch, draw: Draw) -> Batch:
        for step in steps:
            batch = step.vary(batch, draw)
        return batch

    return Step("combined", vary, _WAVEFORMS)


def _each(batch: Batch, change: Callable[[tf.Tensor], tf.Tensor]) -> Batch:
    return tf.nest.map_structure(change, batch)


def _mixed(batch: Batch, gain: Callable[[], tf.Tensor]) -> Batch:
    stems = {source: stem * _per_example(gain(), stem) for source, stem in batch[1].items()}
    return tf.add_n(list(stems.values())), stems


def _gain(draw: Draw, decibels: float) -> tf.Tensor:
    return 10 ** (draw(-decibels, decibels) / 20)


def _per_example(values: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    return values[(slice(None), *[None] * (len(like.shape) - 1))]


def _bins_first(x: tf.Tensor) -> tf.Tensor:
    return tf.transpose(x, (0, 2, 1, 3))


def _interpolate(x: tf.Tensor, positions: tf.Tensor) -> tf.Tensor:
    """Read axis 1 at `positions`, `(batch, count)`, linearly. Beyond its ends lies silence."""
    last, below = x.shape[1] - 1, tf.floor(positions)

    def share_of(index: tf.Tensor) -> tf.Tensor:
        inside = tf.clip_by_value(index, 0, last)
        weight = tf.where(index == inside, 1 - tf.abs(positions - index), 0.0)
        return tf.gather(x, tf.cast(inside, tf.int32), batch_dims=1) * weight[..., None, None]

    return tf.ensure_shape(
        share_of(below) + share_of(below + 1), (x.shape[0], positions.shape[1], *x.shape[2:])
    )
