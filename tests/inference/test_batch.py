from pathlib import Path

import pytest

from tfsep.inference import batch


def names(*inputs, output="out"):
    plan = batch.plan([Path(each) for each in inputs], Path(output), ["vocals"])
    return {path.as_posix(): name.as_posix() for path, name in plan.names.items()}


@pytest.mark.parametrize(
    "expected",
    [
        {"a/Mr. X [live] 100%.WAV": "Mr. X [live] 100%", "no extension": "no extension"},
        {"song.wav": "song (wav)", "song.mp3": "song (mp3)"},
        {"a/song.wav": "a/song", "b/song.wav": "b/song"},
        {"a/song.wav": "a/song (wav)", "b/song.wav": "b/song (wav)", "a/song.mp3": "a/song (mp3)"},
        {"x/cd/1.wav": "x/cd/1", "y/cd/1.wav": "y/cd/1"},
        {"Song.wav": "Song (1)", "song.wav": "song (2)"},
        {"...wav": "...wav"},
    ],
)
def test_each_input_gets_a_name_of_its_own(expected):
    assert names(*expected) == expected


def test_a_file_given_twice_is_done_once():
    assert names("song.wav", "a/../song.wav") == {"song.wav": "song"}


@pytest.mark.parametrize("output", ["music", "music/stems"])
def test_a_folder_keeps_its_tree_and_earlier_stems_are_not_songs(tmp_path, monkeypatch, output):
    monkeypatch.chdir(tmp_path)
    for name in ("music/album/song.FLAC", "music/notes.txt", f"{output}/album/song/vocals.wav"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()
    assert names("music", output=output) == {"music/album/song.FLAC": "album/song"}


def test_songs_in_the_output_folder_are_still_songs(tmp_path):
    (tmp_path / "album").mkdir()
    (tmp_path / "album/b.wav").touch()
    assert list(names(tmp_path, output=tmp_path / "album").values()) == ["album/b"]
