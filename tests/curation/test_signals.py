import numpy as np
import pytest
from scipy import signal

from tfsep.curation.mining import alignment, spectra, subtraction
from tfsep.curation.mining.fingerprints import FingerprintIndex, fingerprint
from tfsep.curation.mining.matching import MIN_SIMILARITY

RATE = 16000


def noise(samples, seed=0):
    return np.random.default_rng(seed).normal(0, 0.1, (samples, 2)).astype(np.float32)


@pytest.mark.parametrize("length", [1, 63, 64, 5000])
def test_the_stft_is_inverted_across_blocks(length):
    samples = noise(length)
    restored = spectra.inverse_stft(spectra.stft_blocks(samples, 64), 64, samples.shape)
    np.testing.assert_allclose(restored, samples, atol=1e-6)


def test_one_look_up_finds_the_instrumental_under_a_voice(stems):
    index = FingerprintIndex([fingerprint(0.1 * stems(seed)[1][4321:], RATE) for seed in range(3)])
    for seed in range(3):
        similarities = index.similarities(fingerprint(sum(stems(seed)), RATE))
        assert list(np.flatnonzero(similarities >= MIN_SIMILARITY)) == [seed]
    assert not index.similarities(fingerprint(np.zeros((RATE, 1), np.float32), RATE)).any()


@pytest.mark.parametrize(("offset", "polarity"), [(0, 1), (1, 1), (-12345, -1), (20001, 1)])
def test_a_loop_under_a_loud_voice_is_aligned_to_the_sample(offset, polarity):
    loop = np.pad(np.tile(noise(7000), (8, 1)), ((30000, 30000), (0, 0)))
    song, instrumental = (loop + 2 * noise(len(loop), 1))[20001:], loop[20001 + offset :]
    assert alignment.find_offset(song, polarity * instrumental, RATE) == (offset, polarity)


def test_the_gain_is_that_of_the_accompaniment_not_of_the_song(stems):
    vocals, accompaniment = stems(0)
    song = 2 * vocals + accompaniment
    assert song.std() > 1.8 * accompaniment.std()
    gain = subtraction.matching_gain(song, accompaniment / 4, RATE)
    assert gain == pytest.approx(4, rel=0.02)


def test_the_difference_is_of_magnitudes_and_rectified():
    song = noise(RATE)
    quarter = subtraction.rectified_difference(song, -0.75 * song, RATE)
    np.testing.assert_allclose(quarter, song / 4, atol=1e-6)
    assert not subtraction.rectified_difference(song, 2 * song, RATE).any()


@pytest.mark.parametrize("mismatch", [0.03, 0.1, 0.3])
def test_the_leakage_score_is_near_the_truth_if_the_voice_pauses_and_else_above(stems, mismatch):
    unbroken, accompaniment = stems(0)
    vocals = unbroken * (np.arange(len(unbroken)) > 2 * RATE)[:, None]
    other = accompaniment * (1 + mismatch)
    other += mismatch * signal.lfilter([1, -1], 1, accompaniment, axis=0).astype(np.float32)
    leaked, kept, kept_unbroken = (
        np.square(subtraction.rectified_difference(song, accompaniment, RATE)).sum()
        for song in (other, other + vocals, other + unbroken)
    )
    score = subtraction.leakage(other + vocals, accompaniment, RATE)
    assert score == pytest.approx(10 * np.log10(leaked / kept), abs=3)
    score = subtraction.leakage(other + unbroken, accompaniment, RATE)
    assert score > 10 * np.log10(leaked / kept_unbroken) - 1
