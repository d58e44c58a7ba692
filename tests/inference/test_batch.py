import hashlib
import os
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
        {"...wav": "...wav", "Wait....mp3": "Wait", "so .mp3": "so", ". .mp3": "_"},
        {"Wait....mp3": "Wait... (mp3)", "Wait.wav": "Wait (wav)"},
        {"a./1.wav": "a/1", "b/1.wav": "b/1"},
        {"Con.mp3": "Con_", "aux.live.wav": "aux_.live", "LPT1 .wav": "LPT1_", "cone.wav": "cone"},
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


@pytest.mark.parametrize("is_link", [False, True])
def test_an_output_folder_inside_the_input_is_not_searched(tmp_path, tmp_path_factory, is_link):
    if is_link:
        (tmp_path / "out").symlink_to(tmp_path_factory.mktemp("disk"))
    (tmp_path / "out").mkdir(exist_ok=True)
    for name in ("a.wav", "out/a - drums.wav"):
        (tmp_path / name).touch()
    assert list(names(tmp_path, output=tmp_path / "out").values()) == ["a"]


def shards(inputs, count, output="out", first=0):
    """Each shard's output names, by the input's file name."""
    paths = [Path(each) for each in inputs]
    plans = [
        batch.plan_shard(paths, Path(output), ["vocals"], index, count)
        for index in range(first, first + count)
    ]
    return [{path.name: name.as_posix() for path, name in plan.names.items()} for plan in plans]


def test_shards_are_disjoint_complete_and_even_in_any_order():
    songs = ["Song.wav", "song.wav", *(f"{number}.wav" for number in range(400))]
    parts = shards(songs, 4)
    assert sorted(song for part in parts for song in part) == sorted(songs)
    assert all(75 < len(part) < 125 for part in parts)
    assert shards(reversed(songs), 4) == parts
    assert shards(songs, 4, first=1) == [*parts[1:], parts[0]]


def test_a_song_keeps_its_shard_on_another_mount_among_new_songs_and_stems(tmp_path):
    songs = [f"album/{number}.wav" for number in range(20)]
    later = ["album/0 new.wav", "stems/album/3/vocals.wav"]
    for name in [*(f"a/{song}" for song in songs), *(f"b/c/{song}" for song in songs + later)]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    elsewhere = shards([tmp_path / "b/c"], 3, output=tmp_path / "b/c/stems")
    assert sum(bool(part.pop("0 new.wav", None)) for part in elsewhere) == 1
    assert elsewhere == shards([tmp_path / "a"], 3)


@pytest.mark.parametrize("name", ["caf\u00e9", "CAFE\u0301", "caf\udcc3\udca9"])
def test_the_shard_is_the_sha256_of_the_name_however_a_system_spells_it(name):
    index = int(hashlib.sha256("café".encode()).hexdigest(), 16) % 10007
    assert batch.plan_shard([Path(f"{name}.wav")], Path("out"), [], index, 10007).names


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot make that folder")
def test_a_folder_that_already_has_stems_keeps_its_trailing_dots(tmp_path):
    (tmp_path / "Wait...").mkdir()
    (tmp_path / "Wait.../.partial-1").touch()
    assert names("Wait....mp3", output=tmp_path) == {"Wait....mp3": "Wait"}
    (tmp_path / "Wait.../vocals.wav").touch()
    assert names("Wait....mp3", output=tmp_path) == {"Wait....mp3": "Wait..."}
