import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tfsep.core.errors import TfsepError
from tfsep.evaluation import Scores, SourceScores, TrackScores, compare
from tfsep.evaluation.detection import Detection
from tfsep.evaluation.significance import delong, holm_threshold


def system(sdrs, floor=0.0, source="vocals", **more):
    def track(number, sdr):
        scores = SourceScores({"sdr": [sdr]}, sdr, sdr and -sdr, floor, 0, None)
        return replace(TrackScores(f"song {number}", 1, {source: scores}), **more)

    return Scores(tuple(track(*each) for each in enumerate(sdrs)))


def detector(sung, likelihoods):
    return Detection(np.array(sung, bool), np.array(likelihoods, np.float32))


def test_the_matrices_are_scipys_whatever_the_order_of_the_tracks():
    random = np.random.default_rng(0)
    sdrs = random.normal(5, 3, 20) + random.normal([[0], [0.1], [1]], 0.5, (3, 20))
    a, b, c = (system(row.tolist()) for row in sdrs)
    comparison = compare({"a": a, "b": Scores(b.tracks[::-1]), "c": c})
    for test, reference in {"t-test": stats.ttest_rel, "wilcoxon": stats.wilcoxon}.items():
        expected = [
            [1 if i == j else reference(sdrs[i], sdrs[j]).pvalue for j in range(3)]
            for i in range(3)
        ]
        np.testing.assert_allclose(comparison.p_values["vocals"][test], expected, rtol=1e-9)
    p = comparison.p_values["vocals"]["t-test"]
    rows = [line.split() for line in str(comparison).splitlines()]
    assert ["a", f"{np.median(sdrs[0]):.2f}", f"{sdrs[0].mean():.2f}"] in rows
    assert ["a", f"{p[0, 1]:.3f}", f"{p[0, 2]:.0e}*"] in rows


def test_equal_systems_and_a_constant_lead():
    same = compare({"a": system([1, 5, 3]), "b": system([1, 5, 3])}).p_values["vocals"]
    assert (same["t-test"][0, 1], same["wilcoxon"][0, 1]) == (1, 1)
    ahead = compare({"a": system([1, 5, 3]), "b": system([2, 6, 4])}).p_values["vocals"]
    assert (ahead["t-test"][0, 1], ahead["wilcoxon"][0, 1]) == (0, 2 / 2**3)


def test_only_tracks_with_a_score_for_every_system_count():
    comparison = compare({"a": system([1, None, 3, 4]), "b": system([2, 9, 5])}, "si_sdr")
    assert comparison.scores["vocals"].tolist() == [[-1, -3], [-2, -5]]
    assert "SI-SDR in dB over 2 tracks" in str(comparison)
    assert "Left out 1 track that not every system has: song 3." in str(comparison)


def test_delong_worked_by_hand():
    # V₁₀ is (1, 1, 1) and (1, 1/2, 0), and V₀₁ is (1, 1) and (2/3, 1/3).
    # So the variance is (1/4)/3 + (1/18)/2 = 1/9, and z = (1/2) / (1/3).
    sung = [1, 1, 1, 0, 0]
    first, second = detector(sung, [5, 4, 3, 1, 2]), detector(sung, [5, 3, 1, 2, 4])
    assert delong(first, second) == pytest.approx(2 * stats.norm.sf(1.5))
    assert delong(first, first) == 1
    assert math.isnan(delong(*[detector([1, 1, 0], [3, 2, 1])] * 2))


def test_delong_with_ties_equals_its_definition_over_all_pairs_of_frames():
    random = np.random.default_rng(0)
    sung = random.random(300) < 0.6
    outputs = np.round(sung * [[1.2], [0.8]] + random.normal(size=300) + random.random((2, 300)))
    wins = (np.sign(outputs[:, sung, None] - outputs[:, None, ~sung]) + 1) / 2
    covariance = np.cov(wins.mean(axis=2)) / sung.sum() + np.cov(wins.mean(axis=1)) / (~sung).sum()
    contrast, areas = np.array([1, -1]), wins.mean(axis=(1, 2))
    chi_squared = (contrast @ areas) ** 2 / (contrast @ covariance @ contrast)

    def scores(output):
        parts = map(detector, np.split(sung, 3), np.split(output, 3))
        return Scores(tuple(TrackScores(str(n), 1, {}, False, own) for n, own in enumerate(parts)))

    comparison = compare({"a": scores(outputs[0]), "b": scores(outputs[1])})
    assert comparison.auroc == pytest.approx(areas)
    p_value = comparison.p_values["detection"]["delong"][0, 1]
    assert p_value == pytest.approx(stats.chi2.sf(chi_squared, 1), rel=1e-9)


@pytest.mark.parametrize(
    ("p_values", "significant"),
    [([0.04, 0.01, 0.02], 3), ([0.04, 0.01, 0.03], 1), ([0.02, 0.02, 0.02], 0), ([0.049], 1)],
)
def test_holms_correction(p_values, significant):
    threshold = holm_threshold(np.array(p_values), 0.05)
    assert sum(p < threshold for p in p_values) == significant


@pytest.mark.parametrize(
    ("other", "metric", "cause"),
    [
        (system([1, 2]), "loudness", "Unknown metric"),
        (system([1, 2]), "nsdr", "a: no track has a score for NSDR. Evaluate with --nsdr"),
        (system([1]), "sdr", "two tracks or more"),
        (system([1], name="ballad"), "sdr", "a has song 0; b has ballad"),
        (system([1, 2], name="song 0"), "sdr", "b: 2 tracks are named song 0"),
        (system([1, 2], source="drums"), "sdr", "no source"),
        (system([1, 2], equal_energy=True), "sdr", "song 0: a and b .* equal energy"),
        (system([1, 2], seconds=30), "sdr", "1.0 s and 30.0 s"),
        (system([1, 2], floor=3), "sdr", "mixture scores differently"),
        (system([1, 2], detection=detector([0, 1], [0, 1])), "sdr", "different labels"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, metric, cause):
    first = system([2, 4], detection=detector([1, 0], [0, 1]))
    with pytest.raises(TfsepError, match=cause):
        compare({"a": first, "b": other}, metric)


def test_one_system_is_not_a_comparison():
    with pytest.raises(TfsepError, match="two systems"):
        compare({"a": system([1, 2])})
