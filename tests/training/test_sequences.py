import csv
import math

import numpy as np
import pytest
import scipy.io

import tfsep
from tests import tiny
from tfsep.sequences import rolls
from tfsep.training import configure, train

FAST = {"epochs": 1, "steps_per_epoch": 150, "batch_size": 4, "optimizer": "adam"}
FAST |= {"learning_rate": 0.02, "objective": {"steps": 32}}
SMALL = {"levels": 2, "features": 16, "embedding": 16, "dropout": 0, "embedding_dropout": 0}


def trained(tmp_path, data, recipe="seq-u-net", network=None, **settings):
    settings = {**FAST, "network": SMALL | (network or {}), **settings}
    train(recipe, tmp_path / "run", data=data, settings=settings)
    with (tmp_path / "run/log.csv").open() as table:
        return {name: float(value) for name, value in list(csv.DictReader(table))[-1].items()}


@pytest.mark.parametrize("kind", ["characters", "words"])
def test_text_is_learned_and_continued(kind, tmp_path, cli):
    (tmp_path / "song.txt").write_text("la di dä\n" * 200, "utf-16")
    log = trained(
        tmp_path, tmp_path / "song.txt", network={"kind": kind} if kind == "words" else {}
    )
    if kind == "words":
        assert log["val_perplexity"] == pytest.approx(math.exp(log["val_loss"]), rel=1e-4)
    else:
        assert log["val_bits_per_character"] == pytest.approx(log["val_loss"] / math.log(2), 1e-4)
    length = 3 if kind == "words" else 7
    done = cli(
        "generate",
        tmp_path / "run",
        "--prompt",
        "la di dä\nla di",
        "--length",
        length,
        "--temperature",
        0,
    )
    assert done.out.startswith("la di dä\nla di dä\nla")
    assert "writes .txt" in cli("generate", tmp_path / "run", "-o", tmp_path / "a.wav").err
    scored = cli("evaluate", tmp_path / "song.txt", "--model", tmp_path / "run")
    assert "will flatter" in scored.err and "loss  " in scored.out
    assert "temperature" in cli("generate", tmp_path / "run", "--temperature=-1").err


def test_piano_rolls_are_learned_and_continued_as_midi(tmp_path, cli):
    scale = np.eye(88, dtype=np.uint8)[np.resize([39, 41, 43], 30)]
    scipy.io.savemat(tmp_path / "rolls.mat", {"traindata": np.array([scale, scale[1:]], object)})
    trained(tmp_path, tmp_path / "rolls.mat", "tcn")
    rolls.write_midi(tmp_path / "prompt.mid", scale[:4])
    flags = ("--prompt-file", tmp_path / "prompt.mid", "--length", 8, "--temperature", 0)
    assert cli("generate", tmp_path / "run", "-o", tmp_path / "more.mid", *flags).status == 0
    np.testing.assert_array_equal(rolls.read_midi(tmp_path / "more.mid"), scale[:12])
    assert "-o FILE" in cli("generate", tmp_path / "run").err


def test_audio_is_learned_and_continued_as_wav(tmp_path, cli):
    tone = np.float32(0.5 * np.sin(np.arange(4000) * 2 * np.pi / 5))
    tfsep.audio.write(tmp_path / "audio/tone.wav", tone, 16000)
    log = trained(tmp_path, tmp_path / "audio", "wavenet", {"stacks": 1})
    assert log["val_bits_per_sample"] < 0.5
    flags = ("--prompt-file", tmp_path / "audio/tone.wav", "--length", 100, "--temperature", 0)
    assert cli("generate", tmp_path / "run", "-o", tmp_path / "more.wav", *flags).status == 0
    samples, rate = tfsep.audio.read(tmp_path / "more.wav")
    assert (rate, len(samples)) == (16000, 4100)
    np.testing.assert_allclose(samples[4000:, 0], tone[:100], atol=0.02)


def test_a_tcn_learns_the_copy_task(tmp_path):
    settings = {"objective": {"steps": 21}, "steps_per_epoch": 400, "batch_size": 16}
    assert trained(tmp_path, None, "tcn", {"kind": "copy"}, **settings)["val_accuracy"] > 0.9


def test_a_plateau_halves_the_rate_of_a_run(tmp_path):
    settings = {"schedule": "plateau", "plateau_epochs": 2, "warmup_steps": 0, "patience": 99}
    settings |= {"epochs": 12, "steps_per_epoch": 1, "learning_rate": 1e-20, "batch_size": 256}
    log = trained(tmp_path, None, "tcn", {"kind": "copy", "levels": 1}, **settings)
    assert log["learning_rate"] / 1e-20 == pytest.approx(0.5)


@pytest.mark.parametrize("recipe", tiny.SEQUENCE_NETWORKS)
@pytest.mark.parametrize("size", ["small", "paper"])
def test_every_kind_has_settings(recipe, size):
    for kind in ("characters", "words", "piano-roll", "audio", "copy"):
        network = configure(recipe, size, network={"kind": kind}).network
        assert (network["name"], network["kind"]) == (recipe, kind)


@pytest.mark.parametrize(
    ("recipe", "kind", "weights"),
    [
        ("tcn", "characters", 5.9e6),
        ("tcn", "piano-roll", 534e3),
        ("seq-u-net", "piano-roll", 522e3),
    ],
)
def test_the_sizes_of_table_5_6(recipe, kind, weights):
    network = {"kind": kind, "vocabulary": [*map(str, range(50))]}
    count = tfsep.training.build(configure(recipe, "paper", network=network)).network.count_params()
    assert count == pytest.approx(weights, rel=0.06)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("empty.txt", b"", "too little text"),
        ("rolls.mat", b"not MATLAB", "cannot read this .mat"),
        ("missing", None, "no such file"),
    ],
)
def test_bad_data_is_named(name, content, message, tmp_path, cli):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    done = cli("train", "seq-u-net", "--data", tmp_path / name, "-o", tmp_path / "run")
    assert done.status == 1 and name in done.err and message in done.err
    assert not (tmp_path / "run").exists()
