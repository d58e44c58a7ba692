import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tfsep import TfsepError, audio
from tfsep.corpora import TWO_STEMS, Recording, Track, activity, open_corpus
from tfsep.corpora.manifest import write_manifest

# Written by version 1 of each format. Never regenerate them: add a folder for a new version.
STORED = Path(__file__).parents[1] / "fixtures" / "manifest-1"
RAMP = np.linspace(-0.5, 0.5, 16000, dtype=np.float32)[:, None]


@pytest.fixture
def stored(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "set")
    for name in ("mined/one/vocals", "mined/one/accompaniment", "loose/two"):
        audio.write(folder / f"{name}.wav", RAMP, 8000)
    audio.write(folder / "Wavfile/amy_1_01.wav", np.hstack([RAMP, -RAMP]), 8000)
    return folder / "manifest.json"


def edited(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))
    return path


def test_a_stored_manifest_still_opens(stored):
    [train], [valid], [test] = (open_corpus(stored, part) for part in ("train", "valid", "test"))
    assert (train.name, train.artist, train.genre) == ("mined/one@0.5-1.25", "Zoë", "Pop")
    np.testing.assert_array_equal(train.load(TWO_STEMS).stems["vocals"], RAMP[4000:10000])
    np.testing.assert_array_equal(valid.load(TWO_STEMS).stems["vocals"], -RAMP)
    np.testing.assert_array_equal(test.load([]).mixture, RAMP)
    assert open_corpus(stored) == [valid, test, train]


def test_a_stored_track_folder_still_names_its_artist(stored):
    [track] = open_corpus(stored.parent / "mined")
    assert (track.artist, track.genre) == ("Zoë", "Pop")


@pytest.mark.parametrize("text", ["{", '{"format": "tfsep-track", "version": 1, "artist": 7}'])
def test_damaged_credits_are_reported_and_the_track_is_kept(stored, caplog, text):
    (stored.parent / "mined/one/tfsep-track.json").write_text(text)
    assert [track.artist for track in open_corpus(stored.parent / "mined")] == ["one"]
    assert "tfsep-track.json" in caplog.text


def test_a_manifest_moves_with_its_data_and_its_links(corpus, tmp_path):
    songs = corpus("test/A - caf\udce9/vocals.wav", "b.stem.mp4", "film.mkv")
    (tmp_path / "old").mkdir()
    (tmp_path / "old/songs").symlink_to(songs)
    write_manifest(
        tmp_path / "old/lists/m.json", {"train": open_corpus(tmp_path / "old/songs")}, {}
    )
    (tmp_path / "deeper").mkdir()
    new = (tmp_path / "old").rename(tmp_path / "deeper/new")
    assert open_corpus(new / "lists/m.json", "train") == open_corpus(new / "songs")

    shutil.copy(new / "lists/m.json", tmp_path / "m.json")
    with pytest.raises(TfsepError, match="together with its data"):
        open_corpus(tmp_path / "m.json")


def test_a_manifest_may_be_written_through_a_link(corpus, tmp_path):
    tracks = open_corpus(corpus("a.wav"))
    (tmp_path / "far/away").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "far/away")
    write_manifest(tmp_path / "link/m.json", {"train": tracks}, {})
    assert open_corpus(tmp_path / "link/m.json") == tracks


def test_validation_stands_in_for_a_test_part_but_training_does_not(stored):
    edited(stored, lambda content: content["parts"].pop("test"))
    assert open_corpus(stored, "test") == open_corpus(stored, "valid") != []
    edited(stored, lambda content: content["parts"].pop("valid"))
    with pytest.raises(TfsepError, match="no test part"):
        open_corpus(stored, "test")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"segment": [2, 1]}, "must end after"),
        ({"segment": [0, float("nan")]}, r"parts\.train\.0\.segment"),
        ({"segmnet": [0, 1]}, "segmnet"),
        ({"name": "../out"}, "relative path"),
        ({"name": "loose/two"}, "2 tracks are named"),
        ({"stems": {}}, "a mixture or stems"),
        ({"stems": {"vocals": "a.wav"}}, r"stems\.vocals"),
        ({"stems": {"vocals": {"path": "a\0.wav"}}}, "path"),
    ],
)
def test_damage_is_named(stored, change, message):
    edited(stored, lambda content: content["parts"]["train"][0].update(change))
    with pytest.raises(TfsepError, match=f"manifest.json: .*{message}"):
        open_corpus(stored)


def test_a_later_version_is_refused(stored):
    with pytest.raises(TfsepError, match="newer tfsep"):
        open_corpus(edited(stored, lambda content: content.update(version=3)))


def test_a_segment_spans_blocks_and_can_be_cut_again(tmp_path):
    samples = np.random.default_rng(0).uniform(-1, 1, (400_000, 2)).astype(np.float32)
    audio.write(tmp_path / "a.wav", samples, 8000)
    whole = Track("a", "a", {}, Recording(tmp_path / "a.wav"))
    np.testing.assert_array_equal(whole.cut(20, 45).load([]).mixture, samples[160_000:360_000])
    assert whole.cut(20, 45).cut(5, 99).segment == (25, 45)
    with pytest.raises(TfsepError, match="ends before the segment"):
        whole.cut(60, 61).load([])


def test_labels_are_cut_with_the_audio(stored):
    (stored.parent / "mined/one/activity.lab").write_text("0 0.25\n0.375 0.75\n1 1.5\n1.75 2\n")
    [track] = open_corpus(stored, "train")
    assert activity.labelled_activity(track).tolist() == [[0, 0.25], [0.5, 0.75]]
