"""Array rules, channel mixing and resampling."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfsep.audio import Resampler, as_samples, check_limits, match_channels, resample
from tfsep.core.errors import TfsepError

from .media import snr, sweep

rates = st.sampled_from([1000, 8000, 22_050, 44_100, 44_101, 48_000, 192_000])


@pytest.mark.parametrize("dtype", ["i1", "i2", ">i2", "i4", "i8", "u1", "u2", "u4"])
def test_integers_are_scaled_by_their_dtype(dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max + 1
    samples = as_samples(np.array([low, (low + high) // 2, (low + 3 * high) // 4], dtype))
    assert samples.dtype == np.float32
    assert samples.tolist() == [[-1], [0], [0.5]]


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 2), (1, 6), (100, 64)])
def test_floats_are_copied_unscaled(shape):
    audio = np.full(shape, 3, np.float32)
    samples = as_samples(audio)
    np.testing.assert_array_equal(samples, audio, strict=True)
    assert not np.shares_memory(samples, audio)


@pytest.mark.parametrize(
    ("audio", "message"),
    [
        (np.zeros((2, 44_100)), r"looks like \(channels, samples\)"),
        (np.zeros((1, 50)), r"looks like \(channels, samples\)"),
        (np.zeros((100, 65)), "more than 64 channels"),
        (np.zeros((1, 9, 2)), "must have the shape"),
        (np.zeros((0, 2)), "empty"),
        (np.zeros(9, complex), "integers or floats"),
        ("song.wav", "integers or floats"),
        ([[0.0], [0.0, 0.0]], "equally long"),
        ([0, 12_000], "scale of int64"),
        ([0.0, np.nan], "NaN"),
        ([1e300], "infinite"),
    ],
)
def test_bad_arrays(audio, message):
    with pytest.raises(TfsepError, match=message):
        as_samples(audio)


@pytest.mark.parametrize(
    ("rate", "channels"), [(999, 1), (768_001, 1), (8000.5, 1), (np.nan, 1), (8000, 0), (8000, 65)]
)
def test_limits(rate, channels):
    check_limits(1000, 1)
    check_limits(768_000, 64)
    with pytest.raises(TfsepError, match="not supported"):
        check_limits(rate, channels)


def test_mono_and_stereo():
    assert match_channels(np.float32([[1, 0.5]]), 1).tolist() == [[0.75]]
    assert match_channels(np.float32([[0.5]]), 2).tolist() == [[0.5, 0.5]]
    assert match_channels(np.float32([[1, 0.5]]), 4).tolist() == [[1, 0.5, 0, 0]]


def test_surround_downmix_keeps_sides_apart():
    left, right = match_channels(np.eye(6, dtype=np.float32), 2).T
    assert (left > 0).tolist() == [True, False, True, True, True, False]
    np.testing.assert_allclose(right, left[[1, 0, 2, 3, 5, 4]])


@given(st.integers(1, 64), st.sampled_from([1, 2]))
def test_downmix_keeps_the_level_and_every_channel(present, wanted):
    weights = match_channels(np.eye(present, dtype=np.float32), wanted)
    assert weights.dtype == np.float32
    np.testing.assert_allclose(weights.sum(axis=0), np.ones(wanted), rtol=1e-5)
    assert weights.any(axis=1).all()


@pytest.mark.parametrize(("old", "new"), [(44_100, 48_000), (96_000, 16_000), (8000, 44_100)])
def test_resampling_has_no_delay(old, new):
    resampled = resample(sweep(old, rate=old), old, new)
    assert snr(sweep(new, rate=new)[2000:-2000], resampled[2000:-2000]) > 80


def test_equal_rates_change_nothing():
    np.testing.assert_array_equal(Resampler(8000, 8000, 2).process(sweep(99)), sweep(99))


@given(rates, rates, st.integers(1, 6), st.lists(st.integers(0, 3000), min_size=1, max_size=6))
def test_blocks_resample_like_the_whole(old, new, channels, sizes):
    signal = sweep(sum(sizes), channels)
    *blocks, last = np.split(signal, np.cumsum(sizes)[:-1])
    resampler = Resampler(old, new, channels)
    pieces = [*map(resampler.process, blocks), resampler.process(last, last=True)]
    whole = resample(signal, old, new)
    assert whole.shape == (math.ceil(len(signal) * new / old), channels)
    np.testing.assert_allclose(np.concatenate(pieces), whole, atol=1e-6)
