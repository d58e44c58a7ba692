"""Healthy files, however odd, give their samples."""

import io
import logging
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile

from tfsep.audio import AudioReader, find_audio, read
from tfsep.audio.tags import read_tags
from tfsep.core.errors import TfsepError

from .media import RATE, ape_tag, encode, id3_tag, snr, sweep, with_tracks


@pytest.mark.parametrize(
    ("name", "codec", "sample_type", "bit_depth", "decibels"),
    [
        ("a.wav", "pcm_u8", None, "8", 33),
        ("a.wav", "pcm_s16le", None, "16", 85),
        ("a.wav", "pcm_s24le", None, "24", 125),
        ("a.wav", "pcm_s32le", None, "32", 140),
        ("a.wav", "pcm_f32le", None, "float", 200),
        ("a.wav", "pcm_f64le", None, "float", 200),
        ("a.wav", "pcm_mulaw", None, "16", 33),
        ("a.w64", "pcm_s16le", None, "16", 85),
        ("a.aiff", "pcm_s24be", None, "24", 125),
        ("a.caf", "pcm_s16be", None, "16", 85),
        ("a.flac", "flac", "s16", "16", 85),
        ("a.flac", "flac", "s32", "24", 125),
        ("a.m4a", "alac", "s16p", "16", 85),
        ("a.m4a", "alac", "s32p", "24", 125),
        ("a.wv", "wavpack", "s16p", "16", 85),
        ("a.m4a", "aac", None, "16", 18),
        ("a.mp3", "libmp3lame", None, "16", 22),
        ("a.opus", "libopus", None, "16", 22),
        ("a.webm", "libopus", None, "16", 22),
    ],
)
def test_formats_decode_aligned(tmp_path, name, codec, sample_type, bit_depth, decibels):
    signal = sweep(12_000)
    path = encode(tmp_path / name, codec, signal, sample_type=sample_type)
    with AudioReader(path) as reader:
        samples = np.concatenate(list(reader.blocks()))
    assert (reader.sample_rate, reader.channels, reader.layout) == (RATE, 2, "stereo")
    assert reader.bit_depth == bit_depth
    assert reader.expected_samples == pytest.approx(len(signal), rel=0.1)
    assert samples.dtype == np.float32
    assert snr(signal, samples) > decibels


@pytest.mark.parametrize(
    ("name", "codec", "video"),
    [
        ("a.wma", "wmav2", False),
        ("a.aac", "aac", False),
        ("a.ac3", "ac3", False),
        ("a.mp4", "aac", True),
        ("a.mov", "pcm_s16le", True),
        ("a.mkv", "flac", True),
        ("a.avi", "libmp3lame", True),
        ("a.ts", "mp2", True),
    ],
)
def test_videos_and_streams_give_their_sound(tmp_path, caplog, name, codec, video):
    samples, rate = read(encode(tmp_path / name, codec, sweep(), video=video))
    assert rate == RATE
    assert len(samples) == pytest.approx(RATE, abs=2400)
    assert samples.std() == pytest.approx(sweep().std(), rel=0.1)
    assert not caplog.messages


@pytest.mark.parametrize("length", [1, 3000, 100_001])
def test_vorbis_has_its_exact_length(tmp_path, length):
    soundfile.write(tmp_path / "a.ogg", sweep(length), RATE)
    assert snr(soundfile.read(tmp_path / "a.ogg")[0], read(tmp_path / "a.ogg")[0]) > 80


@pytest.mark.parametrize(
    ("rate", "channels", "layout"),
    [(8000, 1, "mono"), (192_000, 6, "5.1(side)"), (RATE, 8, "7.1"), (RATE, 12, "7.1.4")],
)
def test_rates_and_layouts(tmp_path, rate, channels, layout):
    signal = sweep(999, channels)
    path = encode(tmp_path / "a.wav", "pcm_f32le", signal, rate=rate, layout=layout)
    with AudioReader(path) as reader:
        assert (reader.sample_rate, reader.channels, reader.layout) == (rate, channels, layout)
        np.testing.assert_array_equal(next(reader.blocks()), signal)


@pytest.mark.parametrize("signal", [sweep(1), sweep(99) * 0, sweep(99) * [8, 0]])
def test_one_sample_silence_and_high_peaks_are_kept(tmp_path, signal):
    soundfile.write(tmp_path / "a.wav", signal, RATE, subtype="FLOAT")
    np.testing.assert_array_equal(read(tmp_path / "a.wav")[0], signal)


def test_stream_counts_audio_streams_only(tmp_path):
    path = encode(tmp_path / "a.mp4", "aac", sweep(4096), -sweep(4096), video=True)
    assert snr(-sweep(4096), read(path, stream=1)[0]) > 12


@pytest.mark.parametrize("length", [0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_wav_header_with_no_length(tmp_path, length):
    path = encode(tmp_path / "a.wav", "pcm_s16le", sweep())
    content = bytearray(path.read_bytes())
    for at in (4, content.index(b"data") + 4):
        content[at : at + 4] = length.to_bytes(4, "little")
    path.write_bytes(content + b"\1")  # The recorder stopped in mid-sample.
    assert snr(sweep(), read(path)[0]) > 85


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.wav", "pcm_s16le", {"rf64": "always"}),
        ("a.flac", "flac", {}),
        ("a.mp3", "libmp3lame", {"write_xing": "0"}),
        ("a.mka", "flac", {"live": "1"}),
        ("a.mp4", "aac", {"movflags": "empty_moov", "frag_duration": "200000"}),
    ],
)
def test_files_written_to_a_pipe(tmp_path, caplog, name, codec, options):
    class Pipe:
        def __init__(self):
            self.name, self.write = name, file.write

    with (tmp_path / name).open("wb") as file:
        encode(Pipe(), codec, sweep(), options=options)
    assert RATE <= len(read(tmp_path / name)[0]) < RATE + 2400
    assert not caplog.messages


@pytest.mark.parametrize("name", ["a.mp3", "a.wav", "a.flac", "a"])
def test_mp3_with_large_cover_art_and_trailing_tags(tmp_path, caplog, name):
    plain = encode(tmp_path / "plain.mp3", "libmp3lame", sweep(12_000))
    trailer = ape_tag(300_000) + b"TAG" + b"\xe9" * 125
    (tmp_path / name).write_bytes(id3_tag(2_000_000) + plain.read_bytes() + trailer)
    samples, _ = read(tmp_path / name)
    np.testing.assert_array_equal(samples[:12_000], read(plain)[0])
    assert len(samples) < 12_000 + 1152
    assert not caplog.messages


def test_variable_bit_rate_mp3(tmp_path):
    soundfile.write(
        tmp_path / "a.mp3", sweep(), RATE, bitrate_mode="VARIABLE", compression_level=0.2
    )
    assert snr(sweep(), read(tmp_path / "a.mp3")[0]) > 22


@pytest.mark.parametrize(("name", "codec"), [("a.mp3", "libmp3lame"), ("a.opus", "libopus")])
def test_joined_files_are_read_to_the_end(tmp_path, caplog, name, codec):
    path = tmp_path / name
    path.write_bytes(b"".join(encode(path, codec, sweep()).read_bytes() for _ in range(2)))
    assert len(read(path)[0]) == pytest.approx(2 * RATE, abs=4000)
    assert not caplog.messages


@pytest.mark.parametrize(
    "name",
    ["a.MP3", "a.jpg", "a.m3u8", "a", "歌 [1].v2.wav ", "%03d.png", "-", "pipe:0", "concat:a|b"],
)
@pytest.mark.parametrize(("format", "codec"), [("wav", "pcm_s16le"), ("mp3", "libmp3lame")])
def test_names_do_not_matter(tmp_path, monkeypatch, name, format, codec):
    monkeypatch.chdir(tmp_path)
    encode(tmp_path / f"source.{format}", codec, sweep(2000)).rename(name)
    assert snr(sweep(2000), read(name)[0]) > 15


def test_names_in_an_ascii_locale_and_light_imports(tmp_path):
    source = encode(tmp_path / "a.wav", "pcm_s16le", sweep(100))
    source.rename(tmp_path / os.fsdecode("歌".encode() + b"\xff.wav"))
    script = """
import sys
from tfsep import audio
(path,) = audio.find_audio(sys.argv[1])
for format in audio.FORMATS:
    audio.write(f"{path}.{format}", *audio.read(path))
    assert audio.read(f"{path}.{format}")[0].shape == (100, 2)
assert not {"scipy", "tensorflow"} & sys.modules.keys()
"""
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-c", script, tmp_path]
    subprocess.run(command, env=os.environ | ascii_locale, check=True)


def test_long_files_come_in_large_blocks_and_little_memory(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros((100 * RATE, 2), np.int16), RATE)
    tracemalloc.start()
    with AudioReader(tmp_path / "a.wav") as reader:
        sizes = [len(block) for block in reader.blocks()]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(sizes) == 100 * RATE
    assert min(sizes[:-1]) > RATE
    assert peak < 8e6


def test_blocks_are_given_once(tmp_path):
    with AudioReader(encode(tmp_path / "a.wav", "pcm_s16le", sweep(9))) as reader:
        list(reader.blocks())
        with pytest.raises(RuntimeError, match="once"):
            list(reader.blocks())


def test_files_from_other_encoders(shared_data, caplog):
    paths = find_audio(shared_data / "formats")
    assert paths == sorted((shared_data / "formats").iterdir())
    for path in paths:
        samples, rate = read(path)
        assert len(samples) > rate / 10
        if path.suffix in (".flac", ".wav", ".aif"):
            np.testing.assert_array_equal(samples, soundfile.read(path, always_2d=True)[0])
    # That sample is the first 5 kB of a song.
    assert ["id3v22-test.mp3: the file is cut" in message for message in caplog.messages] == [True]


def test_stem_files_are_as_long_as_in_musdb(shared_data):
    path = shared_data / "layouts/musdb18/train/Music Delta - 80s Rock.stem.mp4"
    mixture, *stems = (read(path, stream)[0] for stream in range(5))
    assert mixture.shape == (300_032, 2)
    assert snr(mixture, sum(stems)) > 10


def test_tags_that_are_not_utf8_give_text_that_can_be_printed(tmp_path):
    with soundfile.SoundFile(tmp_path / "a.wav", "w", RATE, 2) as file:
        file.title = "Caf?"
        file.write(sweep(9))
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes().replace(b"Caf?", b"Caf\xe9"))
    assert read_tags(tmp_path / "a.wav").title == "Café"


def test_the_default_track_is_taken_and_others_go_by_number_or_language(tmp_path, caplog):
    german, english, french = (sweep(999) * gain for gain in (1, -1, 0.5))
    path = with_tracks(
        tmp_path / "a.mka", (german, "ger", False), (english, "eng", True), (french, "fra", False)
    )
    with caplog.at_level(logging.INFO):
        assert snr(english, read(path)[0]) > 70
        for stream, signal in [(0, german), ("2", french), ("de", german), ("FRE", french)]:
            assert snr(signal, read(path, stream)[0]) > 70
    assert caplog.messages == [
        f"{path}: taking audio stream 1 (eng). It also has 0 (ger), 2 (fra)."
    ]
    with pytest.raises(TfsepError, match=r"no audio stream ja: the file has 0 \(ger\), 1"):
        read(path, "ja")


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "alac"), ("a.mp3", "libmp3lame")])
def test_bytes_and_file_objects_are_read_as_files_are(tmp_path, name, codec):
    path = encode(tmp_path / name, codec, sweep(9000))
    content, expected = path.read_bytes(), read(path)[0]
    further_in = io.BytesIO(b"skip" + content)
    further_in.seek(4)
    with path.open("rb", buffering=0) as file:
        for source in (content, bytearray(content), further_in, file):
            np.testing.assert_array_equal(read(source)[0], expected)
        assert not file.closed
    with pytest.raises(TfsepError, match=r"^<bytes>: the file is not audio"):
        read(b"text")
    with path.open() as file, pytest.raises(TfsepError, match=f"{name}: the file is open as text"):
        read(file)
