import re
import tracemalloc

import numpy as np
import pytest
import soundfile

from tfsep.audio import FORMATS, AudioReader, StemWriter, read, resample, write
from tfsep.core.errors import TfsepError

from .media import RATE, snr, sweep


def stem_paths(folder, format="wav"):
    return {name: folder / "song" / f"{name}.{format}" for name in ("vocals", "rest")}


def write_stems(folder, vocals, rest, format="wav", step=RATE, **arguments):
    paths = stem_paths(folder, format)
    with StemWriter(paths, RATE, vocals.shape[1], format, **arguments) as writer:
        for at in range(0, len(vocals), step):
            writer.write({"vocals": vocals[at : at + step], "rest": rest[at : at + step]})
        assert not any(path.exists() for path in paths.values())
    assert set((folder / "song").iterdir()) == set(paths.values())
    return writer


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("length", [1, 1152, 4609, 20_011])
def test_stems_come_back_aligned_and_equally_long(tmp_path, format, length):
    signal = sweep(length)
    writer = write_stems(tmp_path, signal, -signal, format, step=777)
    assert snr(signal, read(writer.paths["vocals"])[0]) > (20 if length > 2000 else 5)
    assert snr(-signal, read(writer.paths["rest"])[0]) > (20 if length > 2000 else 5)


@pytest.mark.parametrize(
    "rate", [8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000]
)
def test_mp3_has_its_exact_length_at_every_rate(tmp_path, rate):
    # Padding spans two frames when the length is up to 46 samples past a whole frame.
    for length in (47, 575, 2304, 2305, 2350, 2351, 2900, 3455):
        write(tmp_path / "a.mp3", signal := sweep(length, rate=rate), rate)
        assert snr(signal, read(tmp_path / "a.mp3")[0]) > (15 if length > 2000 else 3)


@pytest.mark.parametrize("format", FORMATS)
def test_same_samples_give_same_bytes(tmp_path, format):
    signal = sweep(9000)
    first, second = (
        write_stems(tmp_path / folder, signal, signal, format, bit_depth="float").paths["rest"]
        for folder in "ab"
    )
    assert first.read_bytes() == second.read_bytes()
    assert b"PEAK" not in first.read_bytes()  # That chunk holds the time in seconds.


@pytest.mark.parametrize(
    ("format", "asked", "subtype", "bits"),
    [
        ("wav", "8", "PCM_U8", 8),
        ("wav", "16", "PCM_16", 16),
        ("wav", "24", "PCM_24", 24),
        ("wav", "32", "PCM_32", 32),
        ("wav", "float", "FLOAT", 24),
        ("flac", "8", "PCM_16", 16),
        ("flac", "24", "PCM_24", 24),
        ("flac", "float", "PCM_24", 24),
    ],
)
def test_depths_round_to_nearest_and_hold_full_scale(tmp_path, format, asked, subtype, bits):
    path, signal = tmp_path / f"a.{format}", np.r_[1, -1, sweep(999)[:, 0]]
    assert write(path, signal, RATE, asked) == 1.0
    assert soundfile.info(path).subtype == subtype
    steps_off = np.abs(soundfile.read(path)[0] - signal) * 2 ** (bits - 1)
    assert steps_off[0] <= 1
    assert steps_off[1:].max() <= 0.5


@pytest.mark.parametrize(("format", "bits"), [("wav", 16), ("flac", 24)])
def test_a_late_peak_turns_all_stems_down_alike(tmp_path, format, bits):
    loud, quiet = sweep(9000), sweep(9000) / 10
    loud[-1, 1] = 2
    writer = write_stems(tmp_path, loud, quiet, format, step=1000, bit_depth=str(bits))
    assert writer.gain == pytest.approx(0.5, rel=1e-4)
    for name, signal in (("vocals", loud), ("rest", quiet)):
        steps_off = (read(writer.paths[name])[0] - signal * writer.gain) * 2 ** (bits - 1)
        assert np.abs(steps_off).max() <= 0.5


def test_aac_stems_share_a_gain_because_the_encoder_limits_peaks(tmp_path):
    loud, quiet = sweep(20_000) * 5, sweep(20_000)
    writer = write_stems(tmp_path, loud, quiet, "m4a")
    for name, signal in (("vocals", loud), ("rest", quiet)):
        assert read(writer.paths[name])[0].std() / signal.std() == pytest.approx(writer.gain, 0.02)


@pytest.mark.parametrize("format", ["wav", "mp3", "ogg", "opus"])
def test_floats_and_most_lossy_formats_keep_high_peaks(tmp_path, format):
    path, signal = tmp_path / f"a.{format}", sweep(9000) * 3.5
    assert write(path, signal, RATE) == 1.0
    assert snr(signal, read(path)[0]) > 20


@pytest.mark.parametrize("format", ["wav", "flac", "ogg", "opus", "m4a"])
@pytest.mark.parametrize("channels", [1, 3, 4, 5, 6, 7, 8])
def test_channels_keep_their_order(tmp_path, format, channels):
    signal = sweep(6000, channels)
    if channels >= 6:
        signal[:, 3] = np.sin(np.linspace(0, 10 * np.pi, 6000)) / 3  # The LFE holds only bass.
    write(tmp_path / f"a.{format}", signal, RATE)
    assert snr(signal, read(tmp_path / f"a.{format}")[0]) > 12


@pytest.mark.parametrize("format", ["wav", "flac"])
@pytest.mark.parametrize("layout", ["5.1", "5.1(side)", "6.0"])
def test_layout_is_kept(tmp_path, format, layout):
    writer = write_stems(tmp_path, sweep(99, 6), sweep(99, 6), format, layout=layout)
    with AudioReader(writer.paths["rest"]) as reader:
        assert reader.layout == layout


@pytest.mark.parametrize(
    ("format", "rate", "stored"),
    [
        ("opus", 44_100, 48_000),
        ("mp3", 96_000, 48_000),
        ("mp3", 20_000, 22_050),
        ("mp3", 8000, 8000),
        ("m4a", 192_000, 96_000),
        ("ogg", 384_000, 192_000),
        ("flac", 768_000, 768_000),
    ],
)
def test_rates_fall_to_what_the_format_holds(tmp_path, format, rate, stored):
    signal = sweep(rate // 5, rate=rate)
    write(tmp_path / f"a.{format}", signal, rate)
    samples, found = read(tmp_path / f"a.{format}")
    assert found == stored
    assert snr(resample(signal, rate, stored), samples) > 18


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channels": 6, "format": "mp3"}, r"at most 2 channels.*\(wav, flac"),
        ({"channels": 9, "format": "flac"}, r"at most 8 channels.*\(wav\)"),
        ({"channels": 6, "format": "opus", "layout": "6.0"}, "wav or flac"),
        ({"channels": 2, "layout": "5.1"}, "has 6 channels"),
        ({"channels": 2, "layout": "wide"}, "not a speaker layout"),
        ({"channels": 2, "format": "wma"}, "use one of wav"),
        ({"channels": 2, "bit_depth": "12"}, "use one of 8"),
    ],
)
def test_the_impossible_is_refused_at_once(tmp_path, arguments, message):
    with pytest.raises(TfsepError, match=message):
        StemWriter(stem_paths(tmp_path), RATE, **arguments)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"vocals": sweep(9)}, "expected the stems"),
        ({"vocals": sweep(9), "rest": sweep(9, 1)}, "rest.wav: expected the shape"),
        ({"vocals": sweep(9), "rest": sweep(9) * np.nan}, "rest.wav: .* NaN"),
    ],
)
def test_bad_blocks_are_refused(tmp_path, blocks, message):
    writer = StemWriter(stem_paths(tmp_path), RATE, 2)
    with pytest.raises(TfsepError, match=message), writer:
        writer.write(blocks)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("format", FORMATS)
def test_an_interrupt_leaves_only_what_was_there(tmp_path, format):
    paths = stem_paths(tmp_path, format)
    paths["rest"].parent.mkdir()
    paths["rest"].write_text("earlier")
    with pytest.raises(KeyboardInterrupt), StemWriter(paths, RATE, 2, format) as writer:
        writer.write(dict.fromkeys(paths, sweep(9000)))
        raise KeyboardInterrupt
    assert list(paths["rest"].parent.iterdir()) == [paths["rest"]]
    assert paths["rest"].read_text() == "earlier"


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("share", [0.001, 0.5, 0.999])
def test_a_full_disk_leaves_nothing(tmp_path, format, share):
    resource = pytest.importorskip("resource")
    signal = sweep(9000)
    whole = write_stems(tmp_path / "whole", signal, signal, format, bit_depth="float")
    room = int(whole.paths["rest"].stat().st_size * share)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(TfsepError, match=f"^{re.escape(str(tmp_path))}.*cannot write it"):
            write_stems(tmp_path, signal, signal, format, bit_depth="float")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [tmp_path / "whole"]


def test_stems_appear_together_or_not_at_all(tmp_path):
    paths = stem_paths(tmp_path)
    with pytest.raises(TfsepError, match="cannot write"), StemWriter(paths, RATE, 2) as writer:
        writer.write(dict.fromkeys(paths, sweep(9)))
        paths["rest"].mkdir()
    assert list(paths["rest"].parent.iterdir()) == [paths["rest"]]


def test_wav_reserves_room_to_become_rf64(tmp_path):
    write(tmp_path / "a.wav", sweep(9), RATE)
    header = (tmp_path / "a.wav").read_bytes()
    assert header.startswith(b"RIFF")
    assert b"JUNK" + (28).to_bytes(4, "little") in header.partition(b"data")[0]


def test_memory_does_not_grow_with_length(tmp_path):
    paths, loud = stem_paths(tmp_path), sweep() * 3
    tracemalloc.start()
    with StemWriter(paths, RATE, 2) as writer:
        for _ in range(40):
            writer.write(dict.fromkeys(paths, loud))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert soundfile.info(paths["rest"]).frames == 40 * RATE
    assert peak < 5e6
