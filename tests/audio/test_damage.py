"""What a player plays is read, in time, with one warning that says what was wrong and where."""

import functools
import re
import tracemalloc

import numpy as np
import pytest
import soundfile

from tfsep.audio import AudioReader, decoder, read
from tfsep.core.errors import TfsepError

from .media import RATE, encode, film, snr, sweep

SECONDS = 4
SIGNAL = sweep(SECONDS * RATE)
NOISE = np.random.default_rng(0).bytes(900)
SHORT_PAGES = {"page_duration": "200000"}
FILES = {
    "a.flac": ("flac", {}),
    "a.mp3": ("libmp3lame", {}),
    "no-length.mp3": ("libmp3lame", {"write_xing": "0"}),
    "a.ac3": ("ac3", {}),
    "a.aac": ("aac", {}),
    "a.m4a": ("aac", {"movflags": "faststart"}),
    "alac.m4a": ("alac", {"movflags": "faststart"}),
    "a.opus": ("libopus", SHORT_PAGES),
    "a.oga": ("flac", SHORT_PAGES),
    "a.webm": ("libopus", {"cluster_time_limit": "200"}),
    "a.ts": ("mp2", {}),
    "a.wv": ("wavpack", {}),
    "a.aiff": ("pcm_s16be", {}),
    "a.wav": ("pcm_s16le", {}),
}
# Damage to bare samples cannot be seen.
CHECKED = [name for name in FILES if "pcm" not in FILES[name][0]] + ["a.ogg", "variable.mp3"]


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    """A file's bytes and samples, by name."""

    @functools.cache
    def make(name):
        path = tmp_path_factory.mktemp("healthy") / name
        if name in FILES:
            codec, options = FILES[name]
            sample_type = "s16p" if codec == "alac" else None
            encode(path, codec, SIGNAL, sample_type=sample_type, options=options)
        else:
            # The bit rate rises steeply, so that a hole's size says little about its length.
            hiss = np.random.default_rng(0).normal(0, 0.1, SIGNAL.shape)
            hiss[: RATE * 3 // 4] = 0
            variable = {"bitrate_mode": "VARIABLE", "compression_level": 0.2}
            soundfile.write(path, SIGNAL + hiss, RATE, **variable if "mp3" in name else {})
        return path.read_bytes(), read(path, strict=True)[0]

    return make


def wrong_seconds(expected, found):
    """The times of the hundredths of a second that differ."""
    length = min(len(expected), len(found)) // 480 * 480
    errors = np.square(expected[:length] - found[:length]).reshape(-1, 960).mean(axis=1)
    return np.flatnonzero(errors > 1e-3) / 100


def warned_time(caplog):
    (message,) = caplog.messages
    return float(re.search(r" at ([0-9.]+) s", message)[1])


@pytest.mark.parametrize("name", CHECKED)
@pytest.mark.parametrize("share", [0.08, 0.5, 0.8])
@pytest.mark.parametrize("filler", [bytes(1500), NOISE], ids=["zeros", "noise"])
def test_all_but_the_damage_stays_in_its_place(healthy, caplog, name, share, filler):
    content, expected = healthy(name)
    at = int(len(content) * share)
    found = read(content[:at] + filler + content[at + len(filler) :])[0]
    wrong = wrong_seconds(expected, found)
    assert len(found) == len(expected)
    assert wrong[-1] - wrong[0] < 1.05
    assert wrong[0] - 0.1 < warned_time(caplog) < wrong[-1] + 0.1


@pytest.mark.parametrize(
    "name", ["a.flac", "a.mp3", "a.m4a", "a.opus", "a.ogg", "a.webm", "a.wv", "variable.mp3"]
)
def test_a_stated_length_places_the_rest_after_bytes_are_lost_or_added(healthy, caplog, name):
    content, expected = healthy(name)
    at = len(content) // 2
    changed = [content[:at] + NOISE + content[at:], content[:at] + content[at + 3000 :]]
    # An MP4 file's index no longer fits once bytes have moved. Here its last frames are lost.
    for each in [content[:-3000] + bytes(3000)] if name == "a.m4a" else changed:
        caplog.clear()
        found = read(each)[0]
        assert len(found) == len(expected)
        assert len(wrong_seconds(expected, found)) < 70
        assert len(caplog.messages) == 1


@pytest.mark.parametrize("name", ["a.flac", "a.mp3", "a.opus", "a.webm", "a.m4a", "a.ac3"])
def test_a_lost_beginning_is_silent(healthy, caplog, name):
    content, expected = healthy(name)
    first_frames = {"a.flac": b"\xff\xf8", "a.webm": b"\x1f\x43\xb6\x75", "a.m4a": b"mdat"}
    at = content.index(first_frames[name]) + 4 if name in first_frames else 700
    found = read(content[:at] + bytes(2500) + content[at + 2500 :])[0]
    # Matroska rounds its times to milliseconds, and nothing is left to compare the first with.
    assert abs(len(found) - len(expected)) <= (24 if name == "a.webm" else 0)
    assert wrong_seconds(expected, found[len(found) - len(expected) :])[-1] < 0.5
    assert warned_time(caplog) == 0


@pytest.mark.parametrize("name", [*FILES, "a.ogg"])
def test_a_cut_file_gives_what_is_there(healthy, caplog, name):
    content, expected = healthy(name)
    found = read(content[: len(content) * 2 // 3 + 7])[0]
    assert 0.55 < len(found) / len(expected) < 0.8
    assert not len(wrong_seconds(expected, found[:-2400]))
    assert warned_time(caplog) == pytest.approx(len(found) / RATE, abs=0.1)
    assert "cut short" in caplog.text


@pytest.mark.parametrize("name", ["a.flac", "a.mp3", "a.m4a", "a.opus", "a.wav"])
def test_a_file_without_usable_audio_is_refused_in_one_line(healthy, caplog, name):
    content, _ = healthy(name)
    noise = np.random.default_rng(1).bytes(30_000) if name != "a.wav" else b""
    with pytest.raises(TfsepError, match=r"^<bytes>: .*(truncated|corrupt)[^\n]*$"):
        read(content[:1500] + noise)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp3", "libmp3lame"),
        ("a.aac", "aac"),
        ("a.ts", "mp2"),
        ("a.flac", "flac"),
        ("a.ogg", None),
    ],
)
@pytest.mark.parametrize(("rate", "layout"), [(32_000, "stereo"), (RATE, "mono")])
def test_a_change_of_format_is_converted_to_the_first(tmp_path, caplog, name, codec, rate, layout):
    def content(signal, rate, layout):
        if codec:
            return encode(tmp_path / name, codec, signal, rate=rate, layout=layout).read_bytes()
        soundfile.write(tmp_path / name, signal, rate)
        return (tmp_path / name).read_bytes()

    tone = np.sin(2 * np.pi * 1000 * np.arange(rate) / rate, dtype=np.float32)[:, None] / 2
    second = np.repeat(tone, 2 if layout == "stereo" else 1, axis=1)
    found, found_rate = read(content(sweep(), RATE, "stereo") + content(second, rate, layout))
    assert (found_rate, found.shape) == (RATE, (pytest.approx(2 * RATE, abs=4500), 2))
    spectra = np.abs(np.fft.rfft(found[-RATE // 2 :], axis=0))
    assert list(2 * spectra.argmax(axis=0)) == [1000, 1000]
    assert warned_time(caplog) == pytest.approx(1, abs=0.11)


def test_a_burst_is_muted_and_a_loud_file_is_not(tmp_path, caplog):
    burst = SIGNAL.copy()
    burst[2 * RATE : 2 * RATE + 500] *= 50
    soundfile.write(tmp_path / "burst.ogg", burst, RATE)
    soundfile.write(tmp_path / "loud.ogg", SIGNAL * 12, RATE)
    assert np.abs(read(tmp_path / "loud.ogg")[0]).max() > 4
    assert np.abs(read(tmp_path / "burst.ogg", strict=True)[0]).max() > 15
    assert np.abs(read(tmp_path / "burst.ogg")[0]).max() <= 1
    assert warned_time(caplog) == 2


FILMS = [("a.mkv", "flac"), ("a.mkv", "libopus"), ("a.mp4", "aac"), ("a.ts", "mp2")]


@pytest.mark.parametrize(("name", "codec"), FILMS)
@pytest.mark.parametrize("late", [0, 0.25, 12])
def test_the_sound_starts_where_it_does_against_the_picture(tmp_path, caplog, name, codec, late):
    found = read(film(tmp_path / name, codec, sweep(), lambda time: time + late))[0]
    # A broadcast starts with whichever comes first, and that is the encoder's delay.
    start = round(late * RATE) + (481 if (name, late) == ("a.ts", 0) else 0)
    slack = range(-48, 49) if late else [0]
    part = slice(3000, RATE - 3000)
    assert max(snr(sweep()[part], found[start + each :][part]) for each in slack) > 15
    assert not found[: max(start - 1100, 0)].any()
    assert not caplog.messages


@pytest.mark.parametrize(("name", "codec"), FILMS)
@pytest.mark.parametrize("video", [True, False])
def test_gaps_are_filled_even_when_strict(tmp_path, caplog, name, codec, video):
    def place(time):
        return None if 0.5 < time < 0.7 or 2.2 < time < 2.3 else time

    expected = read(film(tmp_path / name, codec, SIGNAL, video=video))[0]
    found = read(film(tmp_path / name, codec, SIGNAL, place, video), strict=True)[0]
    wrong = wrong_seconds(expected, found)
    assert len(found) == len(expected)
    # A broadcast times only every few frames, and so does not say which of them are missing.
    assert len(wrong) < (80 if name == "a.ts" else 50)
    assert len(re.findall("gap at (0.[56]|2.[23]) s", *caplog.messages)) == 2


@pytest.mark.parametrize(
    "place",
    [
        lambda time: time + 0.009 * np.sin(time * 1e4) * (time > 0),
        lambda time: time + 0.03 * (1 - np.cos(time * 3)),
        lambda time: time + 0.015 * (1 < time < 1.1),
        lambda time: time + max(time, 0) / 1000,
    ],
    ids=["random", "slow", "for a moment", "another clock"],
)
@pytest.mark.parametrize(("name", "codec"), FILMS[1:3])
def test_jitter_is_no_gap(tmp_path, caplog, name, codec, place):
    expected = read(film(tmp_path / name, codec, SIGNAL))[0]
    found = read(film(tmp_path / name, codec, SIGNAL, place))[0]
    np.testing.assert_array_equal(found[: len(SIGNAL) - 1024], expected[: len(SIGNAL) - 1024])
    assert not caplog.messages


def test_a_recording_that_starts_at_a_late_time_gets_no_silence(tmp_path, caplog):
    path = film(tmp_path / "a.mka", "flac", sweep(), lambda time: time + 30, video=False)
    assert snr(sweep(), read(path)[0]) > 80
    assert not caplog.messages


def test_a_long_gap_takes_no_memory(tmp_path):
    path = film(tmp_path / "a.mka", "flac", SIGNAL, lambda t: t + 600 * (t > 1), video=False)
    tracemalloc.start()
    with AudioReader(path) as reader:
        length = sum(map(len, reader.blocks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (length, peak < 1e7) == (604 * RATE, True)


@pytest.mark.parametrize("name", [*FILES, "a.ogg", "variable.mp3"])
@pytest.mark.parametrize("damaged", [False, True])
def test_a_far_start_is_reached_without_decoding_all_before(
    healthy, monkeypatch, caplog, name, damaged
):
    content, _ = healthy(name)
    at, decoded, start = len(content) // 3, [], 3 * RATE + 17
    content = content[:at] + NOISE + content[at + len(NOISE) :] if damaged else content
    frame = decoder._frame
    monkeypatch.setattr(decoder, "_frame", lambda each: decoded.append(each.samples) or frame(each))
    monkeypatch.setattr(decoder, "_ALWAYS_DECODED_SECONDS", 1)
    monkeypatch.setattr(decoder, "_SETTLING_SECONDS", 0.5)
    with AudioReader(content) as reader:
        decoded.clear()
        found = np.concatenate(list(reader.blocks(start)))
    assert not caplog.messages
    # A damaged MP3 is counted through once, and WavPack is always decoded.
    if name != "a.wv" and not (damaged and "mp3" in name):
        assert sum(decoded) < 2.5 * RATE
    assert snr(read(content)[0][start:], found) > 30
