import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks import mastering
from tfsep import audio, corpora
from tfsep.cli import main
from tfsep.curation.mining import matching, triplets

RATE = 16000


def report(folder):
    with (folder / "report.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def outcomes(folder):
    return {(row["song"], row["instrumental"]): row["outcome"] for row in report(folder)}


def late(samples, count):
    return np.pad(samples, ((count, 0), (0, 0)))


def sdr(truth, estimate):
    return 10 * np.log10(np.square(truth).sum() / np.square(truth - estimate).sum())


@pytest.fixture(scope="module")
def mined(tmp_path_factory, stems, encode):
    root = tmp_path_factory.mktemp("mining")
    (v0, a0), (v1, a1), (v2, a2) = map(stems, range(3))
    tags = {"title": "First", "artist": "../../=Evil", "genre": "Pop"}
    encode(root / "in/x.mp3", late(v0 + a0, 1234), **tags)
    encode(root / "in/y.mp3", a0 / 2, title="First (Instrumental)")
    encode(root / "in/Band/Album/01 Second.flac", v1 + a1)
    encode(root / "in/Band/Album (Instrumentals)/07 Second.flac", late(-a1, 777))
    encode(root / "in/Band/Album (Instrumentals)/07 Second.mp3", a1[500:])
    others = {
        "Cover": (v2 + a2, a0),
        "Edit": (v2 + a2, a2[:-35000]),
        "Tune": (a2, a2 / 2),
        "Swapped": (a2, v2 + a2),
        "Harsh": (v2 / 4 + np.tanh(8 * a2) / 4, a2),
        "Long": (np.tile(v2 + a2, (2, 1)), np.tile(a2, (2, 1))),
        "Mute": (v2 + a2, 0 * a2),
        "Broken": (v2 + a2, a2),
    }
    for title, (song, instrumental) in others.items():
        encode(root / f"in/{title}.flac", song)
        encode(root / f"in/{title} (inst).flac", instrumental)
    (root / "in/Broken.flac").write_text("not audio")
    encode(root / "in/=Orphan (inst).flac", a2)
    assert main(["data", "mine", f"{root}/in", "-o", f"{root}/out", "--max-duration", "7"]) == 0
    return root / "out"


@pytest.fixture
def pair(tmp_path, stems):
    vocals, accompaniment = (stem[: 2 * RATE] for stem in stems(0))
    audio.write(tmp_path / "in/A - Song.wav", vocals + accompaniment, RATE)
    audio.write(tmp_path / "in/A - Song (Instrumental).wav", accompaniment, RATE)
    return tmp_path / "in"


def test_each_rejected_pair_has_its_reason(mined):
    rejected = [row for row in report(mined) if row["outcome"] != "accepted"]
    assert {Path(row["song"] or row["instrumental"]).stem: row["outcome"] for row in rejected} == {
        "01 Second": "duplicate",
        "Cover": "other recording",
        "Edit": "other duration",
        "Tune": "no vocals",
        "Swapped": "leaky",
        "Harsh": "leaky",
        "Long": "too long",
        "Mute": "silent",
        "Broken": "unreadable",
        "'=Orphan (inst)": "no song",
    }
    assert all(row["reason"] and not row["triplet"] for row in rejected)


def test_offset_and_gain_are_recovered_through_mp3(mined):
    [row] = [row for row in report(mined) if row["triplet"] == "x"]
    assert (row["instrumental"], int(row["offset_samples"])) == ("y.mp3", 1234)
    assert float(row["gain_db"]) == pytest.approx(6.02, abs=0.2)
    assert float(row["leakage_db"]) < -14


def test_the_output_is_a_corpus_of_the_true_stems(mined, stems, caplog):
    second, first = corpora.open_corpus(mined)
    assert (first.name, first.artist, first.genre) == ("x", "../../=Evil", "Pop")
    assert (second.name, second.artist, second.genre) == ("Band/Album/01 Second", "Band", None)
    for track, (vocals, accompaniment) in ((first, stems(0)), (second, stems(1))):
        loaded = track.load(corpora.TWO_STEMS).stems
        kept = slice(-len(loaded["vocals"]), None)
        assert sdr(accompaniment[kept], loaded["accompaniment"]) > 20
        assert sdr(vocals[kept], loaded["vocals"]) > 8
    assert not caplog.records


def test_split_keeps_the_mined_artists_and_genres(mined, cli, tmp_path):
    assert cli("data", "split", mined, "-o", tmp_path / "m.json", "--test", 0).status == 0
    credits = {(track.artist, track.genre) for track in corpora.open_corpus(tmp_path / "m.json")}
    assert credits == {("../../=Evil", "Pop"), ("Band", None)}


def test_only_files_that_share_a_title_are_heard_and_each_once(cli, pair, stems, monkeypatch):
    for name in ("B - Song", "C - Song (Karaoke)"):
        audio.write(pair / f"{name}.wav", stems(1)[1] + stems(1)[0] * ("B" in name), RATE)
    audio.write(pair / "A - Other.wav", sum(stems(2)), RATE)
    heard, listen = [], matching._listen
    monkeypatch.setattr(matching, "_listen", lambda *a: heard.append(a[0].name) or listen(*a))
    cli("data", "mine", pair, "-o", pair.parent / "out")
    assert len(heard) == len(set(heard)) == 4
    found = outcomes(pair.parent / "out")
    assert {names for names, outcome in found.items() if outcome == "accepted"} == {
        ("A - Song.wav", "A - Song (Instrumental).wav"),
        ("B - Song.wav", "C - Song (Karaoke).wav"),
    }


def test_rates_and_channels_may_differ_and_folders_may_name_the_song(cli, tmp_path, stems):
    vocals, accompaniment = stems(0)
    mono = audio.resample(audio.match_channels(accompaniment, 1), RATE, 22050)
    audio.write(tmp_path / "in/A - Song/mixture.wav", late(vocals + accompaniment, 99), RATE)
    audio.write(tmp_path / "in/A - Song/instrumental.wav", mono, 22050)
    cli("data", "mine", tmp_path / "in", "-o", tmp_path / "out")
    [row], [track] = report(tmp_path / "out"), corpora.open_corpus(tmp_path / "out")
    assert (row["sample_rate"], row["offset_samples"], track.artist) == ("16000", "99", "A")
    assert track.load([]).mixture.shape == (5 * RATE, 1)


def test_a_pair_that_was_mastered_apart_is_fitted_and_another_edit_rejected(cli, tmp_path, stems):
    sung = mastering.equalise(np.array(stems(1)), RATE, [(150, 4), (2500, -3)])
    sung = mastering.limit(mastering.compress(sung, RATE, 3, 0.05), RATE, 6, 0.02)
    alone = mastering.drift(mastering.widen(stems(1)[1][None], RATE, 1.5), 120)
    for title, [instrumental] in {"Apart": alone, "Edit": mastering.repeat(alone, 0.6, 1)}.items():
        audio.write(tmp_path / f"in/{title}.wav", sung.sum(axis=0), RATE)
        audio.write(tmp_path / f"in/{title} (inst).wav", instrumental, RATE)
    cli("data", "mine", tmp_path / "in", "-o", tmp_path / "out")
    apart, edit = report(tmp_path / "out")
    assert (apart["outcome"], edit["outcome"]) == ("accepted", "leaky")
    assert float(apart["drift_ppm"]) == pytest.approx(120, abs=5)
    found, _ = audio.read(tmp_path / "out/Apart/accompaniment.flac")
    assert sdr(sung[1][: len(found)], found) > 20


def test_a_triplet_of_the_unfitted_kind_is_judged_again_and_left_as_it_is(cli, pair, stems):
    output = pair / "mined"
    cli("data", "mine", pair, "-o", output)
    credits, stem = output / "A - Song/tfsep-track.json", output / "A - Song/accompaniment.flac"
    stated = json.loads(credits.read_text())
    del stated["mined"]["drift_ppm"]
    credits.write_text(json.dumps(stated))
    for outcome, gain in {"accepted": 1, "leaky": 1 / 3}.items():
        (output / "report.csv").unlink()
        audio.write(stem, gain * stems(0)[1][: 2 * RATE], RATE)
        before = stem.read_bytes()
        cli("data", "mine", pair, "-o", output)
        assert ([row["outcome"] for row in report(output)], stem.read_bytes()) == (
            [outcome],
            before,
        )


def test_a_name_cannot_lead_out_of_the_folder(cli, pair, tmp_path):
    (pair / "A - Song.wav").rename(pair / "...wav")
    (pair / "A - Song (Instrumental).wav").rename(pair / ".. (Instrumental).wav")
    assert cli("data", "mine", pair, "-o", tmp_path / "out").status == 0
    assert [path.parent for path in tmp_path.rglob("vocals.flac")] == [tmp_path / "out/...wav"]


def test_an_interrupted_run_resumes_and_a_finished_one_is_kept(cli, pair, monkeypatch):
    output = pair / "mined"
    cli("data", "mine", pair, "-o", output)
    first = report(output)
    assert "--overwrite" in cli("data", "mine", pair, "-o", output).err
    (output / "report.csv").unlink()
    monkeypatch.delattr(triplets, "make_triplet")
    assert cli("data", "mine", pair, "-o", output).status == 0
    assert report(output) == first


def test_a_users_file_is_not_replaced_unasked(cli, pair, tmp_path):
    own = tmp_path / "out/A - Song/vocals.flac"
    own.parent.mkdir(parents=True)
    own.write_text("mine")
    result = cli("data", "mine", pair, "-o", tmp_path / "out")
    assert (result.status, own.read_text()) == (1, "mine")
    assert "not written" in result.out
    assert cli("data", "mine", pair, "-o", tmp_path / "out", "--overwrite").status == 0


def test_a_triplet_that_no_longer_passes_is_pointed_out(cli, pair, tmp_path):
    cli("data", "mine", pair, "-o", tmp_path / "out")
    result = cli("data", "mine", pair, "-o", tmp_path / "out", "--overwrite", "--max-duration", 1)
    assert "did not accept: A - Song" in result.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "in"], "own folder"),
        (["-o", "in/A - Song.wav"], "cannot be written"),
        (["missing", "-o", "out"], "no such folder"),
        (["-o", "out", "--max-leakage", "6"], "at most 0"),
        (["-o", "out", "--max-duration", "nan"], "positive"),
    ],
)
def test_bad_arguments_are_explained(cli, pair, monkeypatch, flags, message):
    monkeypatch.chdir(pair.parent)
    result = cli("data", "mine", "in", *flags)
    assert result.status == 1
    assert message in result.err


def test_a_collection_without_instrumentals_is_explained(cli, pair, tmp_path):
    shutil.move(pair / "A - Song (Instrumental).wav", pair / "B.wav")
    assert "marked as an instrumental" in cli("data", "mine", pair, "-o", tmp_path / "out").err
    assert not (tmp_path / "out").exists()


def test_real_songs_are_aligned_to_the_sample_and_decoys_rejected(
    shared_data, cli, encode, tmp_path
):
    tracks = corpora.open_corpus(shared_data / "songs/valid")[:3]
    songs = [track.cut(0, 4).load(corpora.TWO_STEMS) for track in tracks]
    cases = [(31337, 0.5), (-4801, 1.0), (1, 1.4)]
    for number, (song, (offset, gain)) in enumerate(zip(songs, cases, strict=True)):
        for name, samples in {
            "": late(song.mixture, max(offset, 0)),
            " (inst)": late(song.stems["accompaniment"], max(-offset, 0)) * gain,
            " (karaoke)": songs[number - 1].stems["accompaniment"],
        }.items():
            stereo = audio.match_channels(samples / 2, 2)
            encode(tmp_path / f"in/s{number}{name}.mp3", stereo, song.sample_rate)
    cli("data", "mine", tmp_path / "in", "-o", tmp_path / "out")
    rows = report(tmp_path / "out")
    assert [row["outcome"] for row in rows] == ["accepted", "other recording"] * 3
    for row, (offset, gain) in zip(rows[::2], cases, strict=True):
        assert int(row["offset_samples"]) == offset
        assert float(row["gain_db"]) == pytest.approx(-20 * np.log10(gain), abs=0.5)
