"""Broken files get one line that names them and the cause, and no input leads anywhere else."""

import errno
import os
import socket
import threading
from contextlib import suppress

import av
import numpy as np
import pytest
import soundfile

from tfsep.audio import AudioReader, read, write
from tfsep.core.errors import TfsepError

from .media import RATE, encode, sweep


def assert_refused(path, cause, **arguments):
    with pytest.raises(TfsepError) as caught:
        read(path, **arguments)
    name, _, message = str(caught.value).partition(": ")
    assert name == str(path)
    assert cause in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.wav", "pcm_s16le", {}),
        ("a.wav", "pcm_s24le", {"rf64": "always"}),
        ("a.w64", "pcm_s16le", {}),
        ("a.aiff", "pcm_s16be", {}),
        ("a.caf", "pcm_s16be", {}),
        ("a.flac", "flac", {}),
        ("a.mp3", "libmp3lame", {}),
        ("a.m4a", "aac", {}),
        ("a.m4a", "aac", {"movflags": "faststart"}),
        ("a.opus", "libopus", {}),
        ("a.mka", "flac", {}),
        ("a.wma", "wmav2", {}),
        ("a.avi", "pcm_s16le", {}),
    ],
)
def test_strict_refuses_a_truncated_file(tmp_path, name, codec, options):
    path = encode(tmp_path / name, codec, sweep(), options=options)
    content = path.read_bytes()
    for size in (len(content) * 9 // 10, len(content) // 2, 200, 30):
        path.write_bytes(content[:size])
        assert_refused(path, "truncated", strict=True)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.flac", "flac"), ("a.mp3", "libmp3lame"), ("a.m4a", "aac"), ("a.opus", "libopus")],
)
@pytest.mark.parametrize("filler", [bytes(3000), np.random.default_rng(0).bytes(3000)], ids="0r")
def test_strict_refuses_damage_in_the_middle(tmp_path, name, codec, filler):
    path = encode(tmp_path / name, codec, sweep())
    with path.open("rb+") as file:
        file.seek(path.stat().st_size // 2)
        file.write(filler)
    assert_refused(path, "corrupt", strict=True)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_non_finite_samples(tmp_path, value):
    soundfile.write(tmp_path / "a.wav", [0.0, value], RATE, subtype="DOUBLE")
    assert_refused(tmp_path / "a.wav", "NaN or infinite")


@pytest.mark.parametrize(("rate", "layout", "channels"), [(32_000, "stereo", 2), (RATE, "mono", 1)])
def test_strict_refuses_a_format_change_in_mid_stream(tmp_path, rate, layout, channels):
    first = encode(tmp_path / "a.mp3", "libmp3lame", sweep())
    second = encode(
        tmp_path / "b.mp3", "libmp3lame", sweep(RATE, channels), rate=rate, layout=layout
    )
    first.write_bytes(first.read_bytes() + second.read_bytes())
    assert_refused(first, "format changes at", strict=True)


def test_files_without_sound(tmp_path):
    path = tmp_path / "a.wav"
    assert_refused(path, "no such file")
    assert_refused(tmp_path, "folder")
    path.touch()
    assert_refused(path, "empty")
    path.write_text("<html>Not found</html>")
    assert_refused(path, "not audio")
    soundfile.write(path, np.zeros(0), RATE)
    assert_refused(path, "no samples")
    assert_refused(encode(tmp_path / "a.mp4", None, video=True), "no audio stream")
    assert_refused(encode(path, "pcm_s16le", sweep(9)), "no audio stream 1", stream=1)


def test_a_line_break_in_the_name_stays_on_one_line(tmp_path):
    with pytest.raises(TfsepError, match=r"a\\nb.wav: no such file"):
        read(tmp_path / "a\nb.wav")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "a.wav")
    assert_refused(tmp_path / "a.wav", "not a regular file")


@pytest.mark.parametrize(
    ("rate", "channels", "cause"), [(1, 1, "1 Hz"), (10**6, 1, "1000000 Hz"), (RATE, 65, "65 ch")]
)
def test_limits_apply_on_opening(tmp_path, rate, channels, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros((9, channels)), rate)
    with pytest.raises(TfsepError, match=cause):
        AudioReader(tmp_path / "a.wav")


@pytest.fixture
def listener():
    """The port of a loopback server. The test fails if anything connects to it."""
    callers = []

    def hang_up():
        with suppress(OSError):
            while True:
                connection, caller = server.accept()
                callers.append(caller)
                connection.close()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=hang_up, daemon=True).start()
        yield server.getsockname()[1]
        with suppress(OSError):
            server.shutdown(socket.SHUT_RDWR)
    assert not callers


def test_a_url_is_a_local_name(tmp_path, monkeypatch, listener):
    monkeypatch.chdir(tmp_path)
    url = f"http://127.0.0.1:{listener}/a.wav"
    with pytest.raises(TfsepError, match="only local files"):
        read(url)
    (tmp_path / url).parent.mkdir(parents=True)
    encode(tmp_path / url, "pcm_s16le", sweep(9))
    assert read(url)[0].shape == (9, 2)


PLAYLISTS = {
    "m3u8": "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{target}\n#EXT-X-ENDLIST\n",
    "ffconcat": "ffconcat version 1.0\nfile '{target}'\n",
    "mpd": '<MPD profiles="urn:mpeg:dash:profile:isoff-on-demand:2011"><Period><AdaptationSet '
    'mimeType="audio/mp4"><Representation><BaseURL>{target}</BaseURL></Representation>'
    "</AdaptationSet></Period></MPD>",
    "sdp": "v=0\nc=IN IP4 127.0.0.1\nm=audio {port} RTP/AVP 0\n",
}


@pytest.mark.parametrize("kind", PLAYLISTS)
def test_playlists_are_not_followed(tmp_path, listener, kind):
    encode(tmp_path / "song.mp3", "libmp3lame", sweep(9000))
    for target in ("song.mp3", f"http://127.0.0.1:{listener}/song.mp3"):
        for path in (tmp_path / f"list.{kind}", tmp_path / "list.wav"):
            path.write_text(PLAYLISTS[kind].format(target=target, port=listener))
            assert_refused(path, "not audio")


def test_a_lack_of_memory_is_not_the_files_fault(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise av.error.MemoryError(errno.ENOMEM, "Cannot allocate memory")

    path = encode(tmp_path / "a.wav", "pcm_s16le", sweep(9))
    monkeypatch.setattr(av, "open", fail)
    with pytest.raises(MemoryError):
        read(path)
    with pytest.raises(MemoryError):
        write(tmp_path / "b.wav", sweep(9), RATE)
