import json
import subprocess
import sys

import pytest
import yaml

from tests import tiny
from tfsep import audio, corpora, evaluation


def test_help_imports_nothing_heavy():
    script = "import sys, tfsep.cli; tfsep.cli.main([]); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "separate" in printed
    assert not {"numpy", "tensorflow", "av", "pydantic"} & set(printed.split())


def test_the_demo_runs_twice_and_loses_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [cli("demo").status, cli("demo").status] == [0, 0]
    for folder in ("tfsep-demo", "tfsep-demo-2"):
        assert "vocals" in (tmp_path / folder / "report.html").read_text()
        assert (tmp_path / folder / "stems/song/vocals.wav").exists()


def test_train_separate_evaluate_export(cli, songs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiny.yaml").write_text(yaml.safe_dump(tiny.SETTINGS))
    trained = cli(
        "train", "band-split", "-o", "run", "--data", songs, "--config", "tiny.yaml",
        "--epochs", 2, "--set", "steps_per_epoch=60",
    )  # fmt: skip
    assert trained.status == 0
    assert "Held out for validation: Synth" in trained.err
    assert "Epoch 2/2" in trained.err

    assert cli("export", "run", "--format", "onnx", "-o", "run.onnx").status == 0
    for track in corpora.open_corpus(songs):
        audio.write(tmp_path / "mixes" / f"{track.name}.wav", track.load([]).mixture, 44100)
    assert cli("separate", "mixes", "--model", "run.onnx", "-o", "stems").status == 0
    assert cli("evaluate", songs, "--estimates", "stems", "--json", "files.json").status == 0
    scored = cli("evaluate", songs, "--model", "run", "--json", "run.json", "--report", "run.html")
    assert "SI-SDR" in scored.out

    files, run = (evaluation.Scores.load(n).summary["vocals"] for n in ("files.json", "run.json"))
    assert files.si_sdr == pytest.approx(run.si_sdr, abs=0.01)
    assert run.si_sdr > run.mixture_si_sdr + 2
    assert "--overwrite" in cli("evaluate", songs, "--model", "run", "--json", "run.json").err


def test_a_printed_recipe_is_a_config_file(cli, tmp_path):
    from tfsep import training
    from tfsep.training import user_settings

    assert "band-split" in cli("recipes").out
    (tmp_path / "recipe.yaml").write_text(cli("recipes", "band-split", "--size", "paper").out)
    settings = user_settings.read_file(tmp_path / "recipe.yaml")
    assert training.configure(**settings) == training.configure("band-split", "paper")


def test_sisec_files_are_written(cli, tiny_onnx, tmp_path):
    try:
        import museval  # noqa: F401
    except (ImportError, RuntimeError):
        pytest.skip("needs museval and ffmpeg")
    for seed, name in enumerate(corpora.TWO_STEMS):
        audio.write(tmp_path / f"data/song/{name}.wav", tiny.noise(16000, 1, seed=seed), 8000)
    result = cli("evaluate", tmp_path / "data", "--model", tiny_onnx, "--sisec", tmp_path / "sisec")
    assert "SAR" in result.out
    assert len(json.loads((tmp_path / "sisec/song.json").read_text())["targets"]) == 2


def test_four_stems_are_scored_as_two_past_a_broken_track(cli, tmp_path):
    parts = {name: tiny.noise(9000, 1, seed=i) for i, name in enumerate(corpora.FOUR_STEMS)}
    for song in "ab":
        for name, part in parts.items():
            audio.write(tmp_path / f"stems/{song}/{name}.wav", part, 8000)
        audio.write(tmp_path / f"data/{song}/vocals.wav", parts["vocals"], 8000)
        band = sum(parts.values()) - parts["vocals"]
        audio.write(tmp_path / f"data/{song}/accompaniment.wav", band, 8000)
    (tmp_path / "data/a/vocals.wav").write_bytes(b"RIFF")
    command = [
        "evaluate",
        tmp_path / "data",
        "--estimates",
        tmp_path / "stems",
        "--json",
        tmp_path / "s",
    ]
    assert "different files" in cli(*command, "--report", tmp_path / "s").err
    result = cli(*command)
    assert (result.status, "1 of 2 tracks" in result.err) == (1, True)
    assert evaluation.Scores.load(tmp_path / "s").summary["accompaniment"].sdr > 80
