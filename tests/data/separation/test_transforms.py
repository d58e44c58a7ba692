import numpy as np
import pytest
import tensorflow as tf

import tfsep
from tests import tiny
from tfsep.data import transforms

EXAMPLES = 300


def applied(step, example, **options):
    """Many copies of one example, whose vocals are a third of it, as one batch."""
    mixture = np.repeat(np.float32(example)[None], EXAMPLES, 0)
    batch = (mixture, {"vocals": mixture / 3, "accompaniment": mixture * 2 / 3})
    dataset = step(tf.data.Dataset.from_tensors(batch), **options)
    return next(dataset.as_numpy_iterator())


def assert_spans(values, low, high):
    slack = 0.04 * (high - low)
    assert low - slack / 8 <= values.min() < low + slack
    assert high - slack < values.max() <= high + slack / 8


@pytest.mark.parametrize(
    ("step", "unit", "low", "high"),
    [
        (transforms.attenuate(), lambda gain: gain, 0.7, 1),
        (transforms.remix(), lambda gain: 20 * np.log10(gain), -9, 9),
    ],
)
def test_sources_get_gains_of_their_own_and_are_mixed_anew(step, unit, low, high):
    mixture, stems = applied(step, np.ones((4, 2)))
    vocals, rest = unit(stems["vocals"][:, 0, 0] * 3), unit(stems["accompaniment"][:, 0, 0] * 1.5)
    assert_spans(vocals, low, high)
    assert abs(np.corrcoef(vocals, rest)[0, 1]) < 0.2
    np.testing.assert_allclose(mixture, sum(stems.values()), rtol=1e-6)


@pytest.mark.parametrize(
    "step",
    [
        transforms.swap(),
        transforms.scale(),
        transforms.stretch(6),
        transforms.shift(),
        transforms.gaussian_filter(22050),
    ],
    ids=lambda step: step.name,
)
def test_mixture_and_stems_are_changed_alike(step):
    mixture, stems = applied(step, np.abs(tiny.noise(10, 9, 2)))
    np.testing.assert_allclose(stems["vocals"], mixture / 3, atol=1e-6)
    assert mixture.std(axis=0).max() > 0.01


def test_swap_and_scale():
    assert applied(transforms.swap(), [[0, 1]])[0][:, 0, 0].mean() == pytest.approx(0.5, abs=0.1)
    assert_spans(20 * np.log10(applied(transforms.scale(), [[1]])[0]), -10, 10)


def test_stretch_keeps_the_centre_in_place():
    ramp = applied(transforms.stretch(11), np.arange(21).reshape(21, 1, 1))[0][:, :, 0, 0]
    np.testing.assert_allclose(ramp[:, 5], 10, atol=1e-4)
    np.testing.assert_allclose(np.diff(ramp, 2), 0, atol=1e-4)
    assert_spans(1 / np.diff(ramp)[:, 0], 0.7, 1.3)


def test_shift_keeps_zero_hertz_in_place_and_fills_the_top_with_silence():
    ramp = applied(transforms.shift(), 1 + np.arange(41).reshape(1, 41, 1))[0][:, 0, :, 0]
    factors = 1 / np.diff(ramp)[:, 0]
    assert_spans(factors, 0.7, 1.3)
    np.testing.assert_allclose(ramp[:, 0], 1)
    assert not ramp[factors < 0.95, -1].any()


def test_the_filter_is_an_inverse_gaussian():
    response = applied(transforms.gaussian_filter(20000), np.ones((1, 1001, 1)))[0][:, 0, :, 0]
    notch = response.argmin(axis=1)
    assert_spans(10 * notch, 0, 4410)
    at_700_hertz_above = response[np.arange(EXAMPLES), notch + 70]
    np.testing.assert_allclose(
        np.percentile(700 / np.sqrt(-2 * np.log(1 - at_700_hertz_above)), [0, 100]),
        [500, 1000],
        0.03,
    )


def test_a_batch_depends_on_the_seed_and_its_number():
    batch = (np.ones((1, 2, 1), np.float32), {})

    def gains(**options):
        dataset = transforms.scale()(tf.data.Dataset.from_tensors(batch).repeat(3), **options)
        return [mixture[0, 0, 0] for mixture, _ in dataset.as_numpy_iterator()]

    assert gains(first_batch=1)[:2] == gains()[1:]
    assert len({*gains(), *gains(seed=2**32 - 1)}) == 6


def test_steps_compose_and_a_wrong_order_is_named(songs):
    waveforms = tfsep.data.training_set(songs, tiny.network("spectrogram-unet"), batch_size=2)
    spectrograms = waveforms.apply(transforms.combined(64, 32, frames=8))
    mixture, _ = next(iter(spectrograms.apply(transforms.gaussian_filter(8000))))
    assert mixture.shape == (2, 8, 33, 2)
    with pytest.raises(tfsep.TfsepError, match="remix needs waveforms"):
        spectrograms.apply(transforms.remix())
    with pytest.raises(tfsep.TfsepError, match="shift needs spectrograms"):
        waveforms.apply(transforms.shift())


def test_a_recipes_stretch_has_real_audio_to_both_ends(songs):
    batches = tiny.batches(tiny.objective("unet"), songs, transforms=["stretch"], batch_size=32)
    mixture, _ = next(iter(batches))
    assert mixture.shape == (32, 16, 33, 2)
    assert np.all(np.max(mixture, axis=(2, 3)) > 0)
    with pytest.raises(tfsep.TfsepError, match="magnitude-l1"):
        tiny.batches(tiny.objective("band-split"), songs, transforms=["shift"])
