import csv
import shutil
from pathlib import Path

import pytest

from tfsep import audio, synthetic
from tfsep.evaluation import Scores, compare

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_oracle_beats_the_mixture(cli, songs):
    for kind in ("mixture", "wiener"):
        assert cli("evaluate", songs, "--oracle", kind, "--json", f"{kind}.json").status == 0
    result = cli("compare", "mixture.json", "wiener.json", "--metric", "SI-SDR")
    systems = {kind: Scores.load(f"{kind}.json") for kind in ("mixture", "wiener")}
    comparison = compare(systems, "si_sdr")
    assert (result.status, result.out) == (0, f"{comparison}\n")
    for tests in comparison.p_values.values():
        assert tests["t-test"][0, 1] < 0.01
        assert tests["wilcoxon"][0, 1] == 2 / 2**5


def test_delong_from_labelled_songs_without_stems(cli):
    for folder, band_gain in {"clean": 0.1, "buried": 30}.items():
        stems = synthetic.song(seconds=2, lifelike=True)
        vocals = stems.pop("vocals")
        vocals[: synthetic.SAMPLE_RATE] = 0
        mixture = (vocals + band_gain * sum(stems.values())) / 30
        audio.write(f"{folder}/song.wav", mixture, synthetic.SAMPLE_RATE)
        Path(folder, "song.lab").write_text("0 1 nosing\n1 2 sing\n")
        outputs = ["--json", f"{folder}/s.json", "--csv", f"{folder}.csv"]
        scored = cli("evaluate", folder, "--model", "default", "--detection", *outputs)
        assert (scored.status, "AU-ROC" in scored.out) == (0, True)

    result = cli("compare", "clean/s.json", "buried/s.json")
    *_, row = (line.split() for line in result.out.splitlines() if line.startswith("clean"))
    assert "DeLong" in result.out
    assert "Not the same audio: 1 track (song)" in result.out
    assert row[1].endswith("*")
    with Path("clean.csv").open(encoding="utf-8-sig") as file:
        [row] = csv.DictReader(file)
    assert float(row["auroc"]) == Scores.load("clean/s.json").auroc > 0.8


def test_files_of_version_1_can_be_compared(cli):
    shutil.copy(FIXTURES / "version-1/scores.json", "new\x1b.json")
    result = cli("compare", FIXTURES / "version-1/scores.json", "new\x1b.json")
    assert ["scores", "1.000"] in [line.split() for line in result.out.splitlines()]
    assert "new\\x1b" in result.out
    assert "no fingerprint of the audio is stored" in result.out


@pytest.mark.parametrize(
    ("other", "cause"),
    [("a.json", "more than once"), ("b.json", "b.json"), ("notes.json", "not a tfsep-scores file")],
)
def test_bad_files_are_named(cli, other, cause):
    shutil.copy(FIXTURES / "version-1/scores.json", "a.json")
    Path("notes.json").write_text("{}")
    result = cli("compare", "a.json", other)
    assert (result.status, result.out, cause in result.err) == (1, "", True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--oracle", "ratio", "--detection"], "needs --model"),
        (["--model", "default", "--detection"], "no voice-activity labels"),
        (["--oracle", "ratio", "--json", "s", "--csv", "s"], "different files"),
    ],
)
def test_evaluate_refuses_before_it_starts(cli, songs, flags, cause):
    result = cli("evaluate", songs, *flags)
    assert (result.status, cause in result.err) == (1, True)
