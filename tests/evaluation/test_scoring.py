import numpy as np
import pytest

from tfsep.core.errors import TfsepError
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, open_corpus
from tfsep.evaluation import Scores, SourceScores, TrackScores, evaluate


def test_scores_and_silence(scores):
    vocals = scores.summary["vocals"]
    assert vocals.sdr == pytest.approx(20, abs=0.2)
    assert vocals.mixture_si_sdr == pytest.approx(10 * np.log10(2.5 / 3.5), abs=0.2)
    assert vocals.si_sdr == pytest.approx(vocals.mixture_si_sdr + 20, abs=0.2)
    assert (vocals.silent_tracks, vocals.silent_windows) == (1, 3)
    assert vocals.silent_rms == pytest.approx(-40, abs=0.2)
    assert scores.summary["accompaniment"].silent_rms is None
    assert "vocals: silent in 3 windows" in scores.table()
    assert "vocals: absent from 1 track (test/instrumental)" in scores.table()
    assert f"{vocals.si_sdr:.2f}" in scores.table()


def test_the_summary_takes_medians_of_windows_and_means_of_tracks():
    def track(windows, whole, silent=0, rms=None):
        return TrackScores("", 3, {"v": SourceScores({"sdr": windows}, *[whole] * 3, silent, rms)})

    tracks = [track([1, 2, 9], 1), track([4, None], 2, 1, -10), track([30], 9)]
    summary = Scores((*tracks, track([None] * 9, None, 9, -100))).summary["v"]
    assert (summary.sdr, summary.whole_sdr, summary.si_sdr) == (4, 4, 4)
    assert summary.silent_rms == pytest.approx(-20)


def test_the_spread_is_taken_over_the_windows_of_all_tracks():
    def track(windows):
        return TrackScores("", 3, {"v": SourceScores({"sdr": windows}, 0, 0, 0, 0, None)})

    summary = Scores((track([-20, 2, 4]), track([5, None, 9]))).summary["v"]
    assert (summary.window_median, summary.window_mad, summary.window_mean) == (4, 2, 0)
    assert summary.window_sd == pytest.approx(np.sqrt((400 + 4 + 16 + 25 + 81) / 5))


@pytest.mark.parametrize("sources", [TWO_STEMS, FOUR_STEMS, ("vocals",), ("drums", "other")])
def test_equal_energy_scales_all_but_the_vocals(tmp_path, save, noise, sources):
    stems = {source: noise(1) for source in FOUR_STEMS}
    save("data/song", **stems)
    given = []

    def estimate(_, audio):
        given.append(audio)
        return audio.stems

    scores = evaluate(open_corpus(tmp_path), estimate, sources, equal_energy=True)
    [audio] = given
    assert tuple(audio.stems) == sources
    np.testing.assert_array_equal(audio.stems.get("vocals", stems["vocals"]), stems["vocals"])
    rest = audio.mixture - stems["vocals"]
    assert np.sum(rest**2) == pytest.approx(np.sum(stems["vocals"] ** 2), rel=1e-4)
    if len(sources) > 1:
        np.testing.assert_allclose(sum(audio.stems.values()), audio.mixture, atol=1e-6)
    assert "all mixed at equal energy" in scores.table()


def test_an_instrumental_is_not_remixed(tracks, leaky):
    scores = evaluate(tracks, leaky, TWO_STEMS, equal_energy=True)
    assert [track.equal_energy for track in scores.tracks] == [False, True]
    assert scores.tracks[0].sources["accompaniment"].whole_sdr > 30


def test_detection_is_scored_on_the_labelled_tracks(tmp_path, tracks, leaky):
    (tmp_path / "data/test/song/activity.lab").write_text("0 1 nosing\n1 3.5 sing\n")
    # Right but for 50 of the 250 sung frames, and a frame too long.
    likelihoods = np.repeat([0.5, 0.25, 0.75], [100, 50, 201])
    scores = evaluate(tracks, leaky, TWO_STEMS, detect=lambda *_: likelihoods)
    assert scores.tracks[0].detection is None
    assert scores.auroc == pytest.approx(0.8)
    assert "AU-ROC 0.800 over 350 frames of 1 track" in scores.table()
    for wrong, cause in [(likelihoods[::2], "350 frames"), (likelihoods * np.nan, "NaN")]:
        with pytest.raises(TfsepError, match=f"test/song: .*{cause}"):
            evaluate(tracks, leaky, TWO_STEMS, detect=lambda *_, wrong=wrong: wrong)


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
