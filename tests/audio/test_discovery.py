import pytest

from tfsep.audio import find_audio
from tfsep.core.errors import TfsepError


def touch(folder, *names):
    paths = [folder / name for name in names]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    return paths


def test_finds_audio_and_video_at_any_depth_in_order(tmp_path):
    folder = tmp_path / ".hidden above is fine"
    wanted = touch(folder, "a.WAV", "b.wav/c/d.Mp3", "e.mkv", "f.flac ", "歌 [1].opus")
    touch(folder, "._a.wav", ".DS_Store", "__MACOSX/a.wav", ".git/a.wav", "a.txt", "a.m3u")
    assert find_audio(folder) == wanted


def test_follows_links_but_not_loops(tmp_path):
    touch(tmp_path, "in/a.wav", "out/b.wav")
    (tmp_path / "in/link").symlink_to(tmp_path / "out")
    (tmp_path / "out/back").symlink_to(tmp_path / "in")
    (tmp_path / "in/self").symlink_to("self")
    assert find_audio(tmp_path / "in") == [tmp_path / "in/a.wav", tmp_path / "in/link/b.wav"]


def test_a_missing_folder_is_an_error(tmp_path):
    with pytest.raises(TfsepError, match="missing: cannot list"):
        find_audio(tmp_path / "missing")


def test_an_ellipsis_is_a_title_and_hidden_audio_is_named(tmp_path, caplog):
    for name in ("...Baby.wav", "._x.wav", ".38 Special/vocals.wav", ".git/config"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert find_audio(tmp_path) == [tmp_path / "...Baby.wav"]
    assert [".38 Special" in message for message in caplog.messages] == [True]
