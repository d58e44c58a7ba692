"""The flags that choose what is written and under which name, and what counts as finished."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests import fresh
from tests.audio.media import png, sweep, tagged_flac, tags_and_cover, with_tracks
from tests.tiny import noise
from tfsep import Separator, audio, synthetic
from tfsep.inference.separation import provenance


@pytest.fixture
def separate(cli, tiny_onnx, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    audio.write("song.wav", noise(9000, 2), 8000)
    return lambda *arguments: cli("separate", "-o", "out", "--model", tiny_onnx, *arguments)


def written(folder="out"):
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def test_one_stem_is_the_same_file_as_among_all(separate):
    audio.write("song.wav", noise(9000, 2) * 30, 8000)
    assert "would clip" in separate("song.wav", "--bit-depth", "16", "-o", "all").err
    for stem in ("vocals", "accompaniment"):
        separate("song.wav", "--bit-depth", "16", "--stems", stem.upper(), "-o", stem)
        assert written(stem) == {f"song/{stem}.wav": written("all")[f"song/{stem}.wav"]}
    assert "stems are vocals, accompaniment" in separate("song.wav", "--stems", "vocals,tuba").err


def test_instruments_add_up_to_an_accompaniment(separate):
    flags = ("song.wav", "--model", "four-stems", "--bit-depth", "float")
    separate(*flags, "-o", "all")
    assert separate(*flags, "--stems", "Accompaniment,bass").status == 0
    assert set(written()) == {"song/accompaniment.wav", "song/bass.wav"}
    stems = {path.stem: audio.read(path)[0] for path in Path("all/song").iterdir()}
    assert set(stems) == {"vocals", "drums", "bass", "other"}
    band = stems["drums"] + stems["bass"] + stems["other"]
    np.testing.assert_allclose(audio.read("out/song/accompaniment.wav")[0], band, atol=1e-6)
    np.testing.assert_array_equal(audio.read("out/song/bass.wav")[0], stems["bass"])


def test_an_accompaniment_without_a_record_is_not_that_of_four_stems(separate):
    audio.write("out/song/accompaniment.wav", noise(9000, 2), 8000)
    flags = ("--model", "four-stems", "--stems", "accompaniment", "--skip-existing")
    assert "already exists" in separate("song.wav", *flags).err


@pytest.mark.parametrize(("name", "rate"), [("a.wav", 8000), ("a.flac", 11025), ("a.mp3", 12000)])
def test_an_excerpt_is_that_stretch_of_the_whole(separate, name, rate):
    signal = noise(80 * rate, 1) * [1, 1]
    signal[66 * rate :, 1] *= -1
    audio.write(name, signal, rate)
    flags = (name, "--bit-depth", "float", "--stems", "vocals", "--overwrite")
    separate(*flags)
    whole = audio.read("out/a/vocals.wav")[0]
    for times, start, end in [
        (["--start", "1:04.32", "--duration", "3"], 64.32, 67.32),
        (["--start", "0:01:18"], 78, 80),
        (["--duration", ".2"], 0, 0.2),
    ]:
        assert separate(*flags, *times).status == 0
        expected = whole[round(start * rate) : round(end * rate)]
        np.testing.assert_allclose(audio.read("out/a/vocals.wav")[0], expected, atol=1e-5)
    for start in ("80", "2:00:00"):
        assert "ends before the start" in separate(*flags, "--start", start).err


def test_an_excerpt_from_the_bundled_model_at_another_rate(tmp_path):
    song = np.tile(sum(synthetic.song(seconds=3).values()), (8, 1))
    audio.write(tmp_path / "a.wav", song, 48000)
    separator = Separator()
    paths = separator.separate_file(tmp_path / "a.wav", tmp_path, start=19.5, duration=1)
    expected = separator.separate(song, 48000)["vocals"][936_000:984_000]
    np.testing.assert_allclose(audio.read(paths["vocals"])[0], expected, atol=1e-5)


@pytest.mark.parametrize("time", ["1:75", "1:2:3:4", "-1", "1m", "nan", "1:60:00", ""])
def test_what_is_no_time_is_refused(cli, capsys, time):
    with pytest.raises(SystemExit):
        cli("separate", "song.wav", f"--start={time}")
    assert "such as 90" in capsys.readouterr().err


@pytest.mark.parametrize("format", ["mp3", "ogg", "opus", "m4a"])
def test_the_bit_rate_sets_the_size(separate, format):
    audio.write("song.wav", noise(96000, 2), 48000)
    for kilobits in (96, 192):
        flags = ("--format", format, "--stems", "accompaniment", "--overwrite")
        assert separate("song.wav", *flags, "--bitrate", f"{kilobits}k").err == ""
        (content,) = written().values()
        # Vorbis holds a quality, and noise needs more bits for it than music does.
        assert 0.8 < len(content) * 8 / 2000 / kilobits < (1.5 if format == "ogg" else 1.3)
    assert "so the stems have" in separate("song.wav", *flags, "--bitrate", 2000).err


def test_a_track_is_chosen_by_language(separate):
    with_tracks(Path("a.mka"), (sweep(999), "deu", False), (sweep(5000), "eng", True))
    assert "It also has 0 (deu)" in separate("a.mka").err
    assert len(audio.read("out/a/vocals.wav")[0]) == 5000
    assert separate("a.mka", "--stream", "de", "--overwrite").err == ""
    assert len(audio.read("out/a/vocals.wav")[0]) == 999


@pytest.mark.parametrize("format", audio.FORMATS)
def test_stems_carry_the_tags_and_the_cover(separate, format):
    cover, tags = png(padding=70_001), {"artist": "歌手", "album": "A=B", "date": "1999"}
    extra = {"title": "Ça", "tracknumber": "3", "replaygain_track_gain": "-9 dB"}
    tagged_flac(Path("a.flac"), sweep(9000), cover, **tags, **extra)
    assert separate("a.flac", "--format", format).status == 0
    for stem in ("vocals", "accompaniment"):
        found, covers = tags_and_cover(path := f"out/a/{stem}.{format}")
        assert found.items() >= (tags | {"title": f"Ça ({stem})", "track": "3"}).items()
        assert (covers, "replaygain_track_gain" in found) == ([cover], False)
        assert len(audio.read(path, strict=True)[0]) == 9000
        assert format == "m4a" or soundfile.info(path).frames == 9000
    assert "Skipping 1 of 1" in separate("a.flac", "--format", format, "--skip-existing").err
    tagged_flac(Path("a.flac"), -sweep(9000))
    assert "another input" in separate("a.flac", "--format", format, "--skip-existing").err


@pytest.mark.parametrize(
    ("artist", "folder"),
    [
        ("AC/DC", "AC_DC"),
        ("..", "_"),
        ("../../x", "_.._x"),
        ("/etc", "_etc"),
        ("C:\\a", "C__a"),
        ("{stem}", "{stem}"),
        ("R.E.M.", "R.E.M"),
        ("nul", "nul_"),
        ("a\nb" + "x" * 300, "a b" + "x" * 177),
        (" ", "unknown"),
    ],
)
def test_a_tag_in_a_name_is_only_text(separate, artist, folder):
    tagged_flac(Path("a.flac"), sweep(99), artist=artist, tracknumber="3/12")
    result = separate("a.flac", "--name", "{artist}/{track} {title} - {stem}", "--stems", "vocals")
    assert list(written()) == [f"{folder}/03 a - vocals.wav"]
    assert result.out == f"{Path('out', *written())}\n"


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("{name}", "needs {stem}"),
        ("../{stem}", "inside the output folder"),
        ("/{stem}", "inside the output folder"),
        ("{stem}/", "inside the output folder"),
        ("{stem.upper}", "plain fields"),
        ("{stem:>9}", "plain fields"),
        ("{stem", "unmatched brace"),
        ("{stem}.mp3", "the format is wav"),
    ],
)
def test_a_bad_template_is_refused(separate, template, cause):
    result = separate("song.wav", "--name", template)
    assert (result.status, cause in result.err, written()) == (1, True, {})


def test_two_songs_never_share_a_name_even_across_shards(separate):
    for name in "ab":
        tagged_flac(Path(f"{name}.flac"), sweep(99), title="Intro")
    flags = ("a.flac", "b.flac", "--name", "{title}/{stem}.{ext}", "--overwrite", "--shard")
    results = [separate(*flags, shard) for shard in ("0/2", "1/2")]
    assert sum(len(each.out.split()) for each in results) == 2
    assert "is taken by a.flac" in "".join(each.err for each in results)


def test_stems_among_the_songs_are_not_separated_again(separate):
    flags = (".", "-o", ".", "--name", "{name} - {stem}", "--skip-existing")
    assert len(separate(*flags).out.splitlines()) == 2
    again = separate(*flags)
    assert (again.status, again.out) == (0, "")


@pytest.mark.parametrize("flags", [["--skip-existing"], ["--shard", "0/1"]])
def test_a_song_is_finished_only_with_its_own_input_and_settings(separate, flags):
    separate("song.wav")
    before = written()
    audio.write("other/song.wav", noise(9000, 2)[::-1], 8000)
    Path("moved").mkdir()
    same = separate(shutil.copy("song.wav", "moved"), *flags)
    assert (same.status, same.out) == (0, "")
    for arguments, cause in [
        (["other/song.wav"], "another input file"),
        (["song.wav", "--duration", "1"], "another duration"),
        (["song.wav", "--bit-depth", "16"], "another bit depth"),
        (["song.wav", "--model", "default"], "another model"),
    ]:
        result = separate(*arguments, *flags)
        assert result.status == 1
        assert f"error: {Path(arguments[0])}: " in result.err
        assert cause in result.err
    assert written() == before


def test_with_overwrite_only_what_differs_is_done_again(separate):
    separate("song.wav")
    assert separate("song.wav", "--skip-existing", "--overwrite").out == ""
    assert separate("song.wav", "--skip-existing", "--overwrite", "--duration", "1").out
    assert len(audio.read("out/song/vocals.wav")[0]) == 8000


def test_a_missing_stem_is_added_and_the_other_left_alone(separate):
    separate("song.wav")
    before, kept = written(), Path("out/song/vocals.wav").stat().st_ino
    Path("out/song/accompaniment.wav").unlink()
    assert separate("song.wav", "--skip-existing").status == 0
    assert (written(), Path("out/song/vocals.wav").stat().st_ino) == (before, kept)


def test_stems_without_a_record_are_finished_if_they_add_up_to_the_song(separate):
    for stem in ("vocals", "accompaniment"):
        audio.write(f"out/song/{stem}.wav", noise(9000, 2) / 2, 8000)
    same = separate("song.wav", "--skip-existing")
    assert (same.status, same.out) == (0, "")
    assert separate("song.wav", "--skip-existing", "--start", "0.5").status == 1
    audio.write("song.wav", noise(9000, 2)[::-1], 8000)
    assert "another song" in separate("song.wav", "--skip-existing").err


def test_a_large_file_is_known_by_pieces_from_all_over_it(tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "_PIECES", 4)
    found = set()
    for changed in (0, 2**18, 3 * 2**18):
        (tmp_path / "a").write_bytes(bytes(changed) + b"\1" + bytes(2**20 - changed - 1))
        found.add(provenance.fingerprint(tmp_path / "a"))
    assert len(found) == 3


def test_audio_passes_from_standard_input_to_standard_output(separate, tiny_onnx):
    audio.write("song.m4a", noise(9000, 2), 8000)
    flags = ("--stems", "vocals", "--format", "flac", "--model", tiny_onnx)
    separate("song.m4a", *flags)
    song = Path("song.m4a").read_bytes()
    piped = fresh.tfsep("separate", "-", "-o", "-", *flags, input=song, text=False)
    assert (piped.stdout, piped.stderr) == (written()["song/vocals.flac"], b"")
    assert sorted(os.listdir()) == ["out", "song.m4a", "song.wav"]  # noqa: PTH208
    assert "--stems vocals" in separate("song.wav", "-o", "-").err


def test_standard_input_is_called_stdin(separate, monkeypatch):
    for content, message in [(b"text", "error: stdin: "), (Path("song.wav").read_bytes(), "")]:
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert separate("-").err.startswith(message)
    assert sorted(written()) == ["stdin/accompaniment.wav", "stdin/vocals.wav"]
