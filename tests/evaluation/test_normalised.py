import numpy as np
import pytest
from mir_eval.separation import bss_eval_sources

from tfsep.core.errors import TfsepError
from tfsep.corpora import TWO_STEMS, open_corpus
from tfsep.evaluation import Scores, SourceScores, TrackScores, evaluate, oracle


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_nsdr_is_mir_evals_sdr_less_the_mixtures(tmp_path, save, noise, leaky):
    save("data/song", vocals=noise(1), accompaniment=2 * noise(1))
    [track] = open_corpus(tmp_path)
    audio = track.load(TWO_STEMS)
    estimates = leaky(track, audio)
    truth, guess, mixture = (
        np.mean(each, axis=2, dtype=float)
        for each in ([*audio.stems.values()], [*estimates.values()], [audio.mixture] * 2)
    )
    sdr, sir, sar, _ = bss_eval_sources(truth, guess, False)
    expected = np.array([sdr - bss_eval_sources(truth, mixture, False)[0], sir, sar]).T

    # Scored alone, the vocals still have the rest of the mixture as interference.
    for sources in (TWO_STEMS, ["vocals"]):
        [scores] = evaluate([track], lambda *_: estimates, sources, nsdr=True).tracks
        found = [[own.nsdr, own.whole_sir, own.whole_sar] for own in scores.sources.values()]
        np.testing.assert_allclose(found, expected[: len(sources)], atol=1e-3)


def test_silence_has_no_nsdr_and_a_silent_estimate_the_worst(tracks):
    def estimate(_, audio):
        return {"vocals": 0 * audio.mixture, "accompaniment": audio.mixture}

    instrumental, song = evaluate(tracks, estimate, TWO_STEMS, nsdr=True).tracks
    assert [own.nsdr for own in instrumental.sources.values()] == [None, None]
    assert (song.sources["vocals"].nsdr, song.sources["vocals"].whole_sir) == (-100, None)
    assert song.sources["accompaniment"].nsdr == pytest.approx(0, abs=1e-6)


@pytest.mark.skipif(hasattr(np.linalg, "linalg"), reason="mir_eval copes on this NumPy")
def test_stems_that_cannot_be_told_apart_are_an_error(tmp_path, save):
    click = np.eye(800, 1, dtype=np.float32) / 4
    save("data/song", vocals=click, accompaniment=click)
    with pytest.raises(TfsepError, match=r"song: .*copies of each other"):
        evaluate(open_corpus(tmp_path), oracle("mixture"), TWO_STEMS, nsdr=True)


def test_global_scores_are_weighted_by_length():
    def track(seconds, nsdr=None, sir=None, sar=None):
        more = {"nsdr": nsdr, "whole_sir": sir, "whole_sar": sar}
        return TrackScores("", seconds, {"v": SourceScores({"sdr": []}, 0, 0, 0, 0, None, **more)})

    scores = Scores((track(1, 2, 4, 8), track(50), track(3, 6, 12, 4)))
    summary = scores.summary["v"]
    assert (summary.nsdr, summary.gnsdr, summary.gsir, summary.gsar) == (4, 5, 10, 5)
    assert "GNSDR" in scores.table()
