"""What a spectrum's phases tell about its sources, in forms that ignore the absolute phase.

Complex values are pairs of a real and an imaginary part, since ONNX has no other kind.
"""

import numpy as np
import tensorflow as tf

Complex = tuple[tf.Tensor, tf.Tensor]


def times_conjugate(a: Complex, b: Complex) -> Complex:
    """a·b̄, whose angle is that from b to a."""
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


def motion(phasors: Complex, turn_per_bin: float) -> list[tf.Tensor]:
    """Four maps like `phasors`, `(..., frames, bins)`, which should have a length of about 1.

    The first two are the change in phase advance, U[t+1]·U[t−1]·Ū[t]², which is 1 for a steady
    tone and turns as a voice glides. The others are the advance U[t]·Ū[t−1], less that of the
    bin's centre, and place a partial more finely than the bin does.
    """
    advance = times_conjugate(phasors, _from_frame(phasors, -1))
    change = times_conjugate(_from_frame(advance, 1), advance)
    centres = turn_per_bin * np.arange(phasors[0].shape[-1])
    expected = (np.cos(centres).astype(np.float32), np.sin(centres).astype(np.float32))
    return [*change, *times_conjugate(advance, expected)]


def _from_frame(values: Complex, offset: int) -> Complex:
    """Each frame's neighbour before (−1) or after (1) it, and zero past the ends."""
    padding = [(0, 0)] * (len(values[0].shape) - 2) + [(1, 1), (0, 0)]
    real, imag = (tf.pad(part, padding)[..., 1 + offset : offset - 1 or None, :] for part in values)
    return real, imag
