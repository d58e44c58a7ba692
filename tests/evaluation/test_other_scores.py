import numpy as np
import pytest

from tfsep import TfsepError
from tfsep.evaluation import (
    SemiSupervisedNMF,
    auroc,
    dependency_error,
    frechet_distance,
    metrics,
    pixel_accuracy,
)


def test_auroc_worked_by_hand():
    assert auroc([1, 1, 0, 0], [0.9, 0.4, 0.4, 0.1]) == 3.5 / 4
    with pytest.raises(TfsepError, match="both kinds"):
        auroc([1, 1], [0.1, 0.2])


def test_the_frechet_distance_of_a_shifted_and_scaled_copy():
    features = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]])
    assert frechet_distance(features, 3 * features + [3, 4]) == pytest.approx(25 + 2 * 4 * 2 / 3)


def test_the_dependency_error_between_equal_and_independent_digits():
    equal = np.repeat(np.arange(10)[:, None], 2, axis=1)
    independent = np.array([(a, b) for a in range(10) for b in range(10)])
    assert dependency_error(equal, independent) == pytest.approx((10 * 9 + 90 * 1) / 100)


def test_a_pixel_takes_the_class_of_the_nearest_colour():
    colours = np.array([[0, 0, 0], [200, 0, 0], [255, 255, 255]], np.uint8)
    real = colours[[[0, 1], [2, 1]]]
    generated = np.array([[[90, 0, 0], [110, 0, 0]], [[200, 200, 200], [90, 0, 0]]], np.uint8)
    right = [pixel_accuracy(real[at], generated[at], colours) for at in np.ndindex(2, 2)]
    assert right == [1, 1, 1, 0] and pixel_accuracy(real, generated, colours) == 3 / 4
    for wrong in [(real, generated[0], colours), (real, generated, colours[:, :1])]:
        with pytest.raises(TfsepError, match="one shape"):
            pixel_accuracy(*wrong)


def test_nmf_calls_what_it_has_not_heard_the_voice():
    time = np.arange(16000) / 8000
    band = np.sin(2 * np.pi * 300 * time) * np.sin(2 * np.pi * time) ** 2
    voice = np.sin(2 * np.pi * 1500 * time) * (time > 0.7)
    stems = SemiSupervisedNMF([(band, 8000)], bases=1).separate(band + voice, 8000)
    np.testing.assert_allclose(sum(stems.values()), band + voice, atol=1e-5)
    assert metrics.si_sdr(voice, stems["vocals"]) > 15


def test_nmf_gives_the_voice_only_what_its_spectra_explain():
    """One spectrum cannot follow two notes. A mask would pass both whole all the same."""
    time = np.arange(16000) / 8000
    band = np.sin(2 * np.pi * 300 * time)
    is_low = time < 1.2
    voice = np.sin(2 * np.pi * np.where(is_low, 1500, 2500) * time)
    vocals = SemiSupervisedNMF([(band, 8000)], bases=1).separate(band + voice, 8000)["vocals"]
    assert vocals[is_low].std() > 0.6
    assert vocals[~is_low].std() < 0.1
