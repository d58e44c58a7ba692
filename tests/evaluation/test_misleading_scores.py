"""Scores that are right by their definition, and would mislead without a word."""

import csv
import json

import numpy as np
import pytest

from tfsep import audio, synthetic
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, open_corpus
from tfsep.evaluation import Scores, compare, evaluate, oracle, write_report
from tfsep.evaluation.offsets import find_offset


def outputs(scores, folder):
    """The JSON, the CSV's rows by track and source, and the page."""
    scores.save(folder / "s.json")
    scores.save_csv(folder / "s.csv")
    write_report(scores, folder / "s.html")
    assert Scores.load(folder / "s.json") == scores
    with (folder / "s.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = {(row["track"], row["source"]): row for row in csv.DictReader(file)}
    return json.loads((folder / "s.json").read_text()), rows, (folder / "s.html").read_text("utf-8")


def shifted(samples, late):
    padded = np.pad(samples, ((max(late, 0), max(-late, 0)), (0, 0)))
    return padded[max(-late, 0) :][: len(samples)]


@pytest.fixture
def two_songs(tmp_path, save, noise):
    for name in "ab":
        save(f"data/{name}", vocals=noise(3), accompaniment=noise(3))
    return open_corpus(tmp_path / "data")


@pytest.mark.parametrize("residue", [0, 1e-3])
@pytest.mark.parametrize(("absent", "alone"), [TWO_STEMS, TWO_STEMS[::-1]])
def test_a_track_without_a_source_is_scored_apart(
    tmp_path, save, noise, leaky, two_songs, absent, alone, residue
):
    save("data/c", **{absent: residue * noise(3), alone: noise(3)})
    scores = evaluate(open_corpus(tmp_path / "data"), leaky, TWO_STEMS)
    without = Scores(scores.tracks[:2]).summary
    for source, summary in scores.summary.items():
        for metric in ("sdr", "whole_sdr", "si_sdr", "mixture_si_sdr", "window_mean"):
            assert getattr(summary, metric) == getattr(without[source], metric)
    silent, solo = scores.summary[absent], scores.summary[alone]
    assert (silent.silent_tracks, silent.silent_level) == (1, pytest.approx(-20, abs=0.2))
    assert (solo.solo_tracks, solo.solo_sdr) == (1, pytest.approx(40, abs=0.2))

    stored, rows, page = outputs(scores, tmp_path)
    assert stored["tracks"][2]["sources"][alone]["apart"] == rows["c", alone]["apart"] == "solo"
    assert (rows["c", absent]["apart"], rows["a", absent]["apart"]) == ("silent", "")
    for text in (scores.table(), page):
        assert f"{absent}: absent from 1 track (c)" in text
        assert f"{solo.solo_sdr:.2f}" in text
    comparison = compare({"x": scores, "y": scores}, "si_sdr")
    assert comparison.scores[alone].shape == (2, 2)
    assert f"{alone}: left out 1 track in which it is absent or alone: c" in str(comparison)


def test_a_quiet_source_counts_and_so_do_those_beside_an_absent_one(tmp_path, save, noise, leaky):
    save("data/a", vocals=noise(2) / 20, drums=noise(2), other=noise(2))
    [track] = evaluate(open_corpus(tmp_path), leaky, FOUR_STEMS).tracks
    assert [scores.apart for scores in track.sources.values()] == [None, None, "silent", None]


def test_windows_that_a_muted_estimate_drops_are_counted(tmp_path, two_songs, leaky):
    def muted(track, song):
        estimates = leaky(track, song)
        estimates["vocals"][:16000] = 0
        return estimates

    scores, plain = (evaluate(two_songs, each, TWO_STEMS) for each in (muted, leaky))
    assert scores.tracks[0].sources["accompaniment"].windows["sdr"][:2] == [None, None]
    stored, rows, page = outputs(scores, tmp_path)
    assert [each["dropped_windows"] for each in stored["summary"].values()] == [4, 4]
    assert [rows["a", source]["muted_windows"] for source in TWO_STEMS] == ["2", "0"]
    for text in (scores.table(), page):
        assert "4 of 6 windows for vocals, accompaniment" in text
        assert "estimate of vocals is silent in 4 windows" in text
        assert "whole-track scores" in text
    assert "Dropped" not in plain.table()
    [note] = compare({"muted": scores, "plain": plain}).notes
    assert note.startswith("muted: dropped 4 windows of vocals, 4 windows of accompaniment")
    assert not compare({"muted": scores, "plain": plain}, "si_sdr").notes


@pytest.mark.parametrize(("late", "words"), [(200, "25.0 ms late"), (-16, "2.0 ms early")])
def test_an_offset_is_named_and_not_undone(tmp_path, two_songs, leaky, caplog, late, words):
    def estimate(_, song):
        return song.stems | {"vocals": shifted(song.stems["vocals"], late)}

    plain = evaluate(two_songs, leaky, TWO_STEMS)
    assert not caplog.records
    scores = evaluate(two_songs, estimate, TWO_STEMS)
    assert scores.summary["vocals"].sdr == pytest.approx(-3, abs=0.2)
    assert f"b: the estimate of vocals is {words} ({abs(late)} samples)" in caplog.text
    stored, rows, page = outputs(scores, tmp_path)
    assert stored["tracks"][0]["sources"]["vocals"]["offset_samples"] == late
    assert [float(rows["a", source]["offset_ms"]) for source in TWO_STEMS] == [late / 8, 0]
    for text in (scores.table(), page, str(compare({"x": scores, "y": plain}))):
        assert words in text


def test_offsets_are_found_in_poor_estimates_of_music_and_never_made_up():
    song = synthetic.song(9, lifelike=True)
    stems = [audio.resample(stem, synthetic.SAMPLE_RATE, 8000) for stem in song.values()]
    mixture = sum(stems)
    for number, stem in enumerate(stems):
        for late in (0, 9, -400, 3000):
            assert find_offset(stem, shifted(stem + mixture, late), 8000) == late
        for wrong in (stems[number - 1], mixture - stem, 0 * stem, -stem):
            assert find_offset(stem, wrong, 8000) == 0


def test_sources_that_cover_the_mixture_may_have_any_names(tmp_path, save, noise):
    names = ("dialogue", "music", "effects")
    save("data/film", **{name: noise(1) for name in names})
    [track] = open_corpus(tmp_path, sources=names)
    song = track.load(names)
    np.testing.assert_allclose(sum(oracle()(track, song).values()), song.mixture, atol=1e-5)
    assert tuple(evaluate([track], oracle(), names).summary) == names
