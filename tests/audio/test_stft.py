import numpy as np
import pytest

from tfsep.audio import stft
from tfsep.audio.stft import STFT, soft_masks


def noise(*shape):
    return np.random.default_rng(0).normal(0, 0.1, shape).astype(np.float32)


@pytest.fixture(autouse=True)
def _short_blocks(monkeypatch):
    monkeypatch.setattr(stft, "_BLOCK_SAMPLES", 256)


@pytest.mark.parametrize("length", [1, 31, 32, 33, 64, 257, 1000])
@pytest.mark.parametrize(("window", "hop"), [("hann", 16), ("hann", 32), ("sine", 32)])
def test_any_length_is_inverted_whole_and_in_blocks(length, window, hop):
    samples, transform = noise(length, 2), STFT(window, 64, hop)
    spectra = transform(samples)
    np.testing.assert_array_equal(np.concatenate(list(transform.blocks(samples))), spectra)
    np.testing.assert_allclose(transform.inverse(spectra, length), samples, atol=1e-6)
    np.testing.assert_allclose(transform.apply(np.add, samples, samples), 2 * samples, atol=1e-6)


def test_a_frame_is_the_unscaled_spectrum_around_its_sample():
    samples, transform = noise(500), STFT("hann", 64, 16)
    expected = np.fft.rfft(samples[160 - 32 : 160 + 32] * np.hanning(65)[:-1])
    spectra = transform(samples)
    assert spectra.dtype == np.complex64
    np.testing.assert_allclose(spectra[10 - transform.first_frame], expected, atol=1e-5)


def test_soft_masks_worked_by_hand():
    magnitudes = np.array([[3, 0, 0, 1e-30], [4, 2, 0, 1e-30]], np.float32)
    masks = soft_masks(magnitudes, power=2)
    assert masks.dtype == np.float32
    np.testing.assert_allclose(masks, [[0.36, 0, 0.5, 0.5], [0.64, 1, 0.5, 0.5]], rtol=1e-5)
