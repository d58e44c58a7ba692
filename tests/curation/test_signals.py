import numpy as np
import pytest
from scipy import signal

from benchmarks import mastering
from tfsep.curation.mining import alignment, drift, fitting, subtraction
from tfsep.curation.mining.fingerprints import FingerprintIndex, fingerprint
from tfsep.curation.mining.matching import MIN_SIMILARITY

RATE = 16000


def noise(samples, seed=0):
    return np.random.default_rng(seed).normal(0, 0.1, (samples, 2)).astype(np.float32)


def decibels(part, whole):
    return 10 * np.log10(np.square(part).sum() / np.square(whole).sum())


def true_leakage(song, vocals, accompaniment):
    leaked, kept = (
        subtraction.rectified_difference(each, accompaniment, RATE)
        for each in (song - vocals, song)
    )
    return decibels(leaked, kept)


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
    found = drift.align(song, polarity * instrumental, RATE)
    assert (found.offset, found.drift) == (offset, 0)


@pytest.mark.parametrize("ppm", [-400, -20, 150])
def test_drift_is_measured_and_undone(stems, ppm):
    vocals, accompaniment = stems(0)
    [faster] = mastering.drift(accompaniment[None, 3000:], ppm)
    slowed, offset, found = drift.align(vocals + accompaniment, faster, RATE)
    assert (offset, 1e6 * found) == (3000, pytest.approx(ppm, abs=3))
    truth, slowed = alignment.overlap(accompaniment, slowed, offset)
    assert decibels(slowed - truth, truth) < -20


def test_a_pair_from_one_master_gets_one_gain_which_the_voice_does_not_move(stems):
    vocals, accompaniment = stems(0)
    song = 2 * vocals + accompaniment
    assert song.std() > 1.8 * accompaniment.std()
    fitted, one_master = fitting.fit(song, accompaniment / -4, RATE)
    assert one_master
    assert decibels(fitted - accompaniment, song) < -55


EFFECTS = {
    "equalisation": lambda x: mastering.equalise(x, RATE, [(120, 5), (3000, -4)]),
    "width": lambda x: mastering.widen(x, RATE, 2.5, mono_under=150),
    "compression": lambda x: mastering.compress(x, RATE, 4, 0.05),
    "limiting": lambda x: mastering.limit(x, RATE, 12, 0.02),
}


@pytest.mark.parametrize("effect", EFFECTS)
def test_other_mastering_is_fitted_away(stems, effect):
    vocals, truth = EFFECTS[effect](np.array(stems(1))).astype(np.float32)
    instrumental = stems(1)[1]
    best_gain = np.sum(truth * instrumental) / np.sum(instrumental**2)
    fitted, _ = fitting.fit(vocals + truth, instrumental, RATE)
    assert decibels(fitted - truth, best_gain * instrumental - truth) < -8


@pytest.mark.parametrize("shape", [(1, 1), (3000, 2), (RATE, 6)])
def test_short_and_silent_stretches_are_fitted_without_nan(shape):
    song = np.resize(noise(RATE), shape)
    song[1000:] = 0
    for instrumental in (song / 2, 0 * song):
        aligned = drift.align(song, instrumental, RATE).instrumental
        fitted, _ = fitting.fit(song, aligned, RATE)
        assert np.isfinite(fitted).all()
        assert subtraction.leakage(song, fitted, RATE) <= 0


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
    score = subtraction.leakage(other + vocals, accompaniment, RATE)
    assert -2 < score - true_leakage(other + vocals, vocals, accompaniment) < 4
    score = subtraction.leakage(other + unbroken, accompaniment, RATE)
    assert score > true_leakage(other + unbroken, unbroken, accompaniment) - 1


def test_a_mismatch_in_one_passage_counts_although_the_rest_cancels(stems):
    (vocals, accompaniment), (_, stranger) = stems(0), stems(1)
    song = vocals / 2 + np.concatenate([accompaniment[: 3 * RATE], stranger[3 * RATE :]])
    truth = true_leakage(song, vocals / 2, accompaniment)
    assert truth > -6
    assert subtraction.leakage(song, accompaniment, RATE) == pytest.approx(truth, abs=5)


def test_a_voice_that_never_pauses_is_no_leakage_in_a_perfect_pair(stems):
    vocals, accompaniment = (stem[: 2 * RATE] for stem in stems(0))
    assert subtraction.leakage(vocals + accompaniment, accompaniment, RATE) < -20


def test_a_voice_that_sings_alone_is_no_leakage(stems):
    vocals, accompaniment = stems(0)
    late = accompaniment * (np.arange(len(vocals)) > 2 * RATE)[:, None] + noise(len(vocals)) / 1e4
    song = vocals + late
    assert subtraction.leakage(song, late, RATE, one_master=False) < -15
