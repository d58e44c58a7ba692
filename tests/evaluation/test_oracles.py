import numpy as np
import pytest
from scipy.signal import ShortTimeFFT, windows

from tfsep.core.errors import TfsepError
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, TrackAudio
from tfsep.evaluation import evaluate, oracle

MASKS = {
    "binary": lambda own, rest: own > rest,
    "ratio": lambda own, rest: own / (own + rest),
    "wiener": lambda own, rest: own**2 / (own**2 + rest**2),
}


@pytest.mark.parametrize("kind", MASKS)
@pytest.mark.parametrize("sources", [TWO_STEMS, ("vocals",)])
def test_masks_in_blocks_equal_masks_on_scipys_whole_stft(noise, kind, sources):
    vocals, band = noise(5.01), noise(5.01)
    stft = ShortTimeFFT(windows.cosine(1024), 512, 8000)
    own, rest = stft.stft(vocals.T), stft.stft(band.T)
    expected = stft.istft(MASKS[kind](abs(own), abs(rest)) * (own + rest), k1=len(vocals)).T
    stems = dict(zip(sources, (vocals, band), strict=False))
    estimates = oracle(kind)(None, TrackAudio(vocals + band, stems, 8000))
    np.testing.assert_allclose(estimates["vocals"], expected, atol=1e-5)


def test_four_stems_and_two_each_add_up_to_the_mixture(noise):
    stems = {source: noise(0.5) for source in FOUR_STEMS}
    for stem in stems.values():
        stem[:2000] = 0
    mixture = sum(stems.values())
    for own in (stems, {"vocals": stems["vocals"], "accompaniment": mixture - stems["vocals"]}):
        estimates = oracle()(None, TrackAudio(mixture, own, 8000))
        np.testing.assert_allclose(sum(estimates.values()), mixture, atol=1e-5)


def test_the_bounds_are_the_scores_of_the_mixture_and_the_oracle(tracks, leaky):
    scores = evaluate(tracks, leaky, TWO_STEMS, bounds=True)
    floor, ceiling = (evaluate(tracks, oracle(kind), TWO_STEMS) for kind in ("mixture", "wiener"))
    vocals = scores.summary["vocals"]
    assert vocals.mixture_sdr == floor.summary["vocals"].sdr == pytest.approx(0, abs=0.2)
    assert vocals.oracle_sdr == ceiling.summary["vocals"].sdr > 4
    assert "Oracle SDR" in scores.table()
    assert "Oracle SDR" not in floor.table()


def test_an_unknown_oracle_lists_the_known():
    with pytest.raises(TfsepError, match="mixture, binary, ratio, wiener"):
        oracle("delphi")
