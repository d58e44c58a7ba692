import numpy as np
import pytest

from tests.tiny import noise
from tfsep.data.separation import effects

RATE = 44100
RNG = np.random.default_rng


@pytest.fixture(scope="module")
def spectral():
    return effects.SpectralEffects(RATE, RATE)


def level(spectrum, spectral, low, high):
    return np.abs(spectrum[:, (spectral.hertz > low) & (spectral.hertz < high)]).mean()


def test_only_a_dull_recording_is_brightened(spectral):
    full = spectral.spectrum(noise(1, spectral.size))
    dull = full * (spectral.hertz < 8000)
    brighter = spectral.brighten(RNG(0), dull)
    assert 0.02 < level(brighter, spectral, 11000, 16000) / level(full, spectral, 11000, 16000) < 1
    np.testing.assert_array_equal(brighter[:, :5900], dull[:, :5900])
    np.testing.assert_array_equal(spectral.brighten(RNG(0), full), full)


def test_an_echo_comes_later_and_weaker(spectral):
    click = np.zeros((1, spectral.size), np.float32)
    click[0, 0] = 1
    repeats = spectral.waveform(spectral.echo(RNG(0), spectral.spectrum(click))) - click
    assert 0.069 < np.abs(repeats[0]).argmax() / RATE < 0.501
    assert 1e-3 < np.sum(repeats[0] ** 2) < 0.25


@pytest.mark.parametrize("drive", [0.3, 2])
def test_overdrive_adds_harmonics_and_keeps_the_level(drive):
    tone = 2**0.5 * np.sin(2 * np.pi * 100 * np.arange(1000) / 1000)[None]
    driven = effects.overdrive(tone, drive)
    harmonics = np.abs(np.fft.rfft(driven[0]))
    assert harmonics[300] > 0.01 * harmonics[100]
    assert driven.std() == pytest.approx(1, abs=0.2)


def test_the_limiter_holds_peaks_down_and_lets_go():
    mixture = np.full((2, RATE), 0.1, np.float32)
    mixture[1, 10000:10100] = -1
    gain = effects.limiter(mixture, RATE, 0.5)
    assert np.abs(mixture * gain).max() == pytest.approx(0.5, abs=0.03)
    assert gain[0] == 1
    assert gain[-1] > 0.99
