from contextlib import nullcontext

import numpy as np
import pytest
import tensorflow as tf

from tests.tiny import noise
from tfsep.layers import fourier
from tfsep.layers.bands import BandLayout
from tfsep.layers.stft import STFT

both_forms = pytest.mark.parametrize("form", [nullcontext, fourier.real_arithmetic])


@both_forms
@pytest.mark.parametrize("size", [2, 14, 70, 512, 3072])
def test_the_fft_and_its_inverse_equal_numpys(form, size):
    frames = noise(2, 3, size)
    spectrum = noise(2, size // 2 + 1, seed=1) + 1j * noise(2, size // 2 + 1, seed=2)
    with form():
        real, imag = fourier.rfft(frames)
        inverse = fourier.irfft(spectrum.real, spectrum.imag)
    np.testing.assert_allclose(real.numpy() + 1j * imag.numpy(), np.fft.rfft(frames), atol=3e-5)
    np.testing.assert_allclose(inverse, np.fft.irfft(spectrum), atol=1e-6)


@both_forms
@pytest.mark.parametrize(("size", "hop"), [(64, 32), (96, 32), (64, 48)])
@pytest.mark.parametrize("samples", [1, 32, 333])
def test_the_stft_is_invertible_to_the_edges(form, size, hop, samples):
    stft, waveform = STFT(size, hop), noise(2, samples, 2)
    with form():
        np.testing.assert_allclose(stft.inverse(*stft(waveform), samples), waveform, atol=1e-5)


def test_a_frame_is_the_spectrum_of_a_hann_window():
    waveform = noise(1, 200, 1)
    real, _ = STFT(64, 32)(waveform)
    window = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(64) / 64)
    expected = np.fft.rfft(waveform[0, 32:96, 0] * window)
    np.testing.assert_allclose(real[0, 0, 2], expected.real, atol=1e-5)


def test_cells_sum_their_bins_and_spread_back():
    layout = BandLayout((1, 2), cells=2)
    cells = layout.pool(np.arange(7, dtype=np.float32).reshape(1, 1, 1, 7))
    assert cells.numpy().ravel().tolist() == [0, 1, 5, 9]
    assert layout.to_bands(cells).numpy().reshape(2, 2).tolist() == [[0, 1], [5, 9]]
    assert layout.spread(cells).numpy().ravel().tolist() == [0, 1, 5, 5, 9, 9, 9]


@pytest.mark.parametrize("size", [14, 96])
def test_under_xla_values_and_gradients_are_the_same_with_no_fft(size):
    def outputs(frames, weights):
        with tf.GradientTape() as tape:
            tape.watch([frames, weights])
            real, imag = fourier.rfft(frames)
            masked = fourier.irfft(real * weights[0], imag * weights[1] + real)
            loss = tf.reduce_sum(masked**2) + tf.reduce_sum(fourier.rfft(masked)[1] * weights[0])
        return masked, *tape.gradient(loss, [frames, weights])

    inputs = tf.constant(noise(3, size)), tf.constant(noise(2, 3, size // 2 + 1, seed=1))
    plain = tf.function(outputs).get_concrete_function(*inputs)
    compiled = tf.function(outputs, jit_compile=True).get_concrete_function(*inputs)
    assert fourier.has_fft(plain.graph)
    assert not fourier.has_fft(compiled.graph)
    for ours, theirs in zip(compiled(*inputs), plain(*inputs), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
