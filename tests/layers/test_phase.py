import numpy as np

from tfsep.layers.phase import motion
from tfsep.layers.stft import STFT

SIZE, HOP = 256, 96


def angles(cycles):
    """Of the change and of the advance, in bin 20 of a frame in the middle."""
    real, imag = STFT(SIZE, HOP)(np.cos(2 * np.pi * cycles).astype(np.float32)[None, :, None])
    length = np.hypot(real, imag) + 1e-9
    maps = motion((real / length, imag / length), 2 * np.pi * HOP / SIZE)
    a, b, c, d = (each[0, 0, 5, 20] for each in maps)
    return np.arctan2(b, a), np.arctan2(d, c)


def test_a_steady_tone_shows_its_distance_from_the_bins_centre():
    change, advance = angles(20.4 * np.arange(1000) / SIZE + 0.3)
    np.testing.assert_allclose([change, advance], [0, 0.4 * 2 * np.pi * HOP / SIZE], atol=1e-2)


def test_a_glide_turns_the_change():
    time = np.arange(1000) - 416
    glide = 0.2 / SIZE / HOP * time**2 / 2
    rising, falling = (angles(20 * time / SIZE + sign * glide)[0] for sign in (1, -1))
    assert rising > 0.3 > -0.3 > falling
