import csv
import subprocess
import sys

import numpy as np
import pytest

from tfsep import audio, corpora
from tfsep.curation.inspection import measures, plots

RATE = 8000


def tone(hertz, amplitude):
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(2 * RATE) / RATE)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("corpora")
    for name, samples in {
        "stems/train/=A - sung/vocals": tone(440, 0.2) * (np.arange(2 * RATE) < RATE / 2),
        "stems/train/=A - sung/accompaniment": tone(100, 0.1),
        "stems/test/B - loud/drums": tone(100, 0.9),
        "stems/test/B - loud/bass": tone(200, 0.9),
        "loose/labelled": tone(100, 0.1),
        "loose/mislabelled": tone(100, 0.1),
        "loose/full": tone(100, 1),
        "loose/clipped": tone(100, 2).clip(-1, 1),
        "loose/silent": tone(100, 0),
    }.items():
        audio.write(root / f"{name}.wav", samples, RATE, "16")
    (root / "loose/labelled.lab").write_text("0 0.5 nosing\n0.5 9 sing\n")
    (root / "loose/mislabelled.lab").write_text("2 1 sing\n")
    (root / "loose/broken.wav").write_text("not audio")
    return root


def test_measures_and_faults_of_each_track(cli, root, tmp_path):
    result = cli("data", "inspect", root / "stems", root / "loose", "--csv", tmp_path / "t.csv")
    assert result.status == 0
    with (tmp_path / "t.csv").open(newline="") as file:
        rows = {row["track"]: row for row in csv.DictReader(file)}
    figures = {name: list(row.values())[5:] for name, row in rows.items()}
    assert figures == {
        "train/=A - sung": ["-20.0", "-3.01", "25.0", ""],
        "test/B - loud": ["-0.92", "", "0.0", ""],
        "labelled": ["-23.01", "", "75.0", ""],
        "mislabelled": ["-23.01", "", "", ""],
        "full": ["-3.01", "", "", ""],
        "clipped": ["-1.07", "", "", "clipped"],
        "silent": ["", "", "", "silent"],
        "broken": ["", "", "", "unreadable"],
    }
    assert rows["train/=A - sung"]["artist"] == "'=A"
    for warning in ("broken is unreadable", "silent is silent", "clipped is clipped", "line 1"):
        assert warning in result.err


def test_parts_stand_side_by_side(cli, root, monkeypatch):
    monkeypatch.chdir(root)
    table = " ".join(cli("data", "inspect", "stems", "--parts").out.split())
    assert table.startswith("stems: train stems: test Tracks 1 1")
    assert "Vocals to mixture (dB) -3.0 [-3.0, -3.0] - Time" in table


def test_the_plot_shows_each_track_and_takes_names_as_text(root, tmp_path):
    pytest.importorskip("matplotlib")
    survey = {"$\\nonsense$\n": measures.read_tracks(corpora.open_corpus(root / "stems"))}
    dots = [panel.collections[0].get_offsets()[:, 0] for panel in plots.figure(survey).axes]
    np.testing.assert_allclose(np.concatenate(dots), [-0.92, -20, -3.01, 0, 25], atol=0.01)
    plots.write_plot(tmp_path / "plot.svg", survey)
    assert "$\\nonsense$?" in (tmp_path / "plot.svg").read_text("utf-8")


def test_outputs_are_checked_before_measuring(cli, root, tmp_path, monkeypatch):
    monkeypatch.delattr(measures, "read_tracks")
    (tmp_path / "t.csv").write_text("mine")
    assert "--overwrite" in cli("data", "inspect", root, "--csv", tmp_path / "t.csv").err
    assert ".png" in cli("data", "inspect", root, "--plot", tmp_path / "t.doc").err
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert ".[plot]" in cli("data", "inspect", root, "--plot", tmp_path / "t.png").err


def test_a_corpus_with_nothing_readable_fails(cli, root):
    assert cli("data", "inspect", root / "loose/broken.wav").status == 1


def test_the_command_imports_nothing_heavy_until_it_runs():
    script = "import sys, tfsep.cli.data; print({'numpy', 'tfsep.curation'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_stems_that_hold_each_other_are_named(cli, tmp_path):
    voice, band = np.random.default_rng(0).normal(0, 0.1, (2, 2 * RATE))
    for name, samples in {
        "halved/vocals": voice,
        "halved/mixture": (voice + band) / 2,
        "twice/vocals": voice + band,
        "twice/lead_vocals": voice,
        "clean/vocals": voice,
        "clean/mixture": voice + band,
    }.items():
        audio.write(tmp_path / f"{name}.wav", samples, RATE)
    result = cli("data", "inspect", tmp_path)
    assert "halved: its stems hold each other: accompaniment holds -0.5" in result.err
    assert "twice: its stems hold each other: vocals.wav holds" in result.err
    assert "Stems hold each other 2" in " ".join(result.out.split())
