import numpy as np
import pytest

from tfsep.corpora import FOUR_STEMS, TWO_STEMS, open_corpus
from tfsep.errors import TfsepError
from tfsep.evaluation import Scores, SourceScores, TrackScores, evaluate


def test_scores_and_silence(scores):
    vocals = scores.summary["vocals"]
    assert vocals.sdr == pytest.approx(20, abs=0.2)
    assert vocals.mixture_si_sdr == pytest.approx(10 * np.log10(2.5 / 3.5), abs=0.2)
    assert vocals.si_sdr == pytest.approx(vocals.mixture_si_sdr + 20, abs=0.2)
    assert (vocals.silent_tracks, vocals.silent_windows) == (1, 3)
    assert vocals.silent_rms == pytest.approx(-40, abs=0.2)
    assert scores.summary["accompaniment"].silent_rms is None
    assert "vocals: silent in 3 windows, including all of 1 track" in scores.table()
    assert f"{vocals.si_sdr:.2f}" in scores.table()


def test_the_summary_takes_medians_of_windows_and_means_of_tracks():
    def track(windows, whole, silent=0, rms=None):
        return TrackScores("", 3, {"v": SourceScores({"sdr": windows}, *[whole] * 3, silent, rms)})

    tracks = [track([1, 2, 9], 1), track([4, None], 2, 1, -10), track([30], 9)]
    summary = Scores((*tracks, track([None] * 9, None, 9, -100))).summary["v"]
    assert (summary.sdr, summary.whole_sdr, summary.si_sdr) == (4, 4, 4)
    assert summary.silent_rms == pytest.approx(-20)


@pytest.mark.parametrize("seconds", [1 / 8000, 0.5, 2])
@pytest.mark.parametrize("gain", [0, 1])
def test_silent_and_perfect_estimates_can_be_saved(tmp_path, save, noise, seconds, gain):
    save("data/song", bass=noise(seconds))
    scores = evaluate(
        iter(open_corpus(tmp_path / "data")),
        lambda track, audio: {name: gain * stem for name, stem in audio.stems.items()},
        TWO_STEMS,
    )
    scores.save(tmp_path / "scores.json")
    assert Scores.load(tmp_path / "scores.json") == scores
    assert scores.summary["accompaniment"].sdr == 100 * gain
    assert scores.summary["vocals"].sdr is None
    assert "nan" not in scores.table()


def test_two_stems_are_scored_apart_from_four(tmp_path, save, noise, leaky):
    stems = {source: noise(2) for source in FOUR_STEMS}
    stems["bass"][:8000] = 0
    save("data/song", **stems)
    (track,) = evaluate(open_corpus(tmp_path), leaky, [*FOUR_STEMS, "accompaniment"]).tracks
    dropped = [name for name, each in track.sources.items() if each.windows["sdr"][0] is None]
    assert dropped == ["drums", "bass", "other"]


@pytest.mark.parametrize(
    ("estimates", "cause"),
    [
        ({}, "no estimate of vocals"),
        ({"vocals": np.zeros((3, 1))}, "has the shape"),
        ({"vocals": np.full((16000, 1), np.nan)}, "NaN"),
    ],
)
def test_a_bad_estimate_names_its_track(tracks, estimates, cause):
    with pytest.raises(TfsepError, match=f"test/instrumental: .*{cause}"):
        evaluate(tracks, lambda track, audio: estimates, ["vocals"])


def test_no_tracks_is_an_error(leaky):
    with pytest.raises(TfsepError, match="no tracks"):
        evaluate([], leaky, TWO_STEMS)


def test_bss_eval_is_musevals(museval, tracks, leaky):
    audio = tracks[1].load(TWO_STEMS)
    estimates = leaky(tracks[1], audio)
    (ours,) = evaluate(tracks[1:], lambda *_: estimates, TWO_STEMS, bss_eval=True).tracks
    theirs = museval.evaluate([*audio.stems.values()], [*estimates.values()], win=8000, hop=8000)
    for metric, expected in zip(("sdr", "isr", "sir", "sar"), theirs, strict=True):
        found = np.array([each.windows[metric] for each in ours.sources.values()], float)
        np.testing.assert_allclose(found, expected, atol=0.01)


def test_bss_eval_counts_interference_from_a_source_that_was_missed(museval, tracks):
    def estimate(track, audio):
        return {"vocals": 0 * audio.mixture, "accompaniment": audio.mixture}

    summary = evaluate(tracks[1:], estimate, TWO_STEMS, bss_eval=True).summary
    assert (summary["vocals"].sdr, summary["vocals"].sir) == (0, None)
    assert summary["accompaniment"].sir == pytest.approx(0, abs=0.5)
