import numpy as np
import pytest

from tfsep.core.errors import TfsepError
from tfsep.corpora import TWO_STEMS, open_corpus
from tfsep.evaluation.metrics import LIMIT_DB, sdr, si_sdr, windowed_sdr


def assert_agrees(museval, references, estimates, rate):
    ours = windowed_sdr(references, estimates, rate)
    # The length of the distortion filters has no bearing on SDR, only on the time taken.
    theirs = museval.metrics.bss_eval(
        np.array(list(references.values()), float),
        np.array(list(estimates.values()), float),
        window=rate,
        hop=rate,
        filters_len=4,
    )[0]
    np.testing.assert_allclose(np.array(list(ours.values()), float), theirs, atol=0.01)
    return ours


def test_worked_values():
    reference, estimate = np.array([[3.0, 4.0], [0, 0]]), np.array([[6.0, 8.0], [1, 0]])
    assert sdr(reference, estimate) == pytest.approx(10 * np.log10(25 / 26))
    assert si_sdr(reference, estimate) == pytest.approx(20)
    assert si_sdr(reference, -0.01 * estimate) == pytest.approx(20)


def test_channels_share_one_scale():
    assert si_sdr(np.array([[1.0, 1.0]]), np.array([[3.0, 1.0]])) == pytest.approx(6.0206)


def test_extremes_are_finite_or_none(noise):
    sound, silence = noise(0.1), 0 * noise(0.1)
    assert sdr(sound, sound) == si_sdr(sound, sound) == LIMIT_DB
    assert (sdr(sound, silence), si_sdr(sound, silence)) == (0, -LIMIT_DB)
    assert sdr(silence, sound) is si_sdr(silence, sound) is sdr(silence, silence) is None


def test_bad_estimates_are_refused(noise):
    with pytest.raises(TfsepError, match="shape"):
        sdr(noise(1), noise(1).T)
    with pytest.raises(TfsepError, match="NaN"):
        si_sdr(noise(1), noise(1) * np.nan)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(("seconds", "count"), [(0.3, 1), (1, 1), (1.99, 1), (2, 2), (3.5, 3)])
def test_windows_are_musevals(museval, noise, seconds, count, channels):
    references = {source: noise(seconds, channels) for source in TWO_STEMS}
    estimates = {name: stem + 0.3 * noise(seconds, channels) for name, stem in references.items()}
    assert len(assert_agrees(museval, references, estimates, 8000)["vocals"]) == count


def test_dropped_windows_are_musevals(museval, noise):
    references = {"a": noise(5), "b": noise(5)}
    estimates = {name: stem + 0.3 * noise(5) for name, stem in references.items()}
    references["a"][:8000] = 0
    estimates["a"][8000:16000] = 0
    references["a"][16000:24000, 1] = -references["a"][16000:24000, 0]
    references["a"][24000:32000] *= 1e-20
    ours = assert_agrees(museval, references, estimates, 8000)
    assert [value is None for value in ours["b"]] == [True, True, True, False, False]


def test_a_wholly_silent_signal_costs_the_others_nothing(noise):
    sound, silence = noise(2), 0 * noise(2)
    references = {"absent": silence, "missed": sound, "found": sound}
    estimates = {"absent": sound, "missed": silence, "found": 0.9 * sound}
    assert windowed_sdr(references, estimates, 8000) == {
        "absent": [None, None],
        "missed": [0, 0],
        "found": pytest.approx([20, 20]),
    }


def test_agreement_on_real_music(museval, shared_data):
    audio = open_corpus(shared_data / "songs", "valid")[0].load(TWO_STEMS)
    excerpt = slice(round(3.5 * audio.sample_rate))
    references = {name: stem[excerpt] for name, stem in audio.stems.items()}
    mixture = audio.mixture[excerpt]
    estimates = {name: 0.6 * stem + 0.2 * mixture for name, stem in references.items()}
    assert_agrees(museval, references, estimates, audio.sample_rate)
