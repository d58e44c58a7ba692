import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import filelock
import keras
import numpy as np
import pytest
import tensorflow as tf

from scripts import bundle
from tests import fresh, tiny
from tests.training import runs
from tests.training.runs import assert_same_checkpoints, column, log_of
from tfsep import TfsepError, audio, corpora, models
from tfsep.core import files, model_files
from tfsep.core.settings import merged
from tfsep.training import train
from tfsep.training.run import Run

SETTINGS = runs.SETTINGS | {"epochs": 3, "steps_per_epoch": 15, "optimizer": "muon", "clip_norm": 5}


def run(folder, songs, settings=None, **options):
    return runs.run(folder, songs, merged(SETTINGS, settings or {}), **options)


@pytest.fixture(scope="module")
def finished(songs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run(folder, songs)
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def test_a_run_learns_and_describes_itself(finished):
    log = log_of(finished)
    assert [row["epoch"] for row in log] == ["1", "2", "3"]
    assert float(log[-1]["val_sdr"]) > float(log[0]["val_sdr"])
    description = json.loads((finished / "run.json").read_text())
    assert (description["version"], description["settings"]["recipe"]) == (2, "band-split")
    assert len(description["data"]["valid_artists"]) == 1
    assert list((finished / "tensorboard").iterdir())


def test_a_killed_run_ends_as_if_never_stopped(finished, songs, tmp_path):
    (tmp_path / "tiny.json").write_text(json.dumps(SETTINGS))
    command = [*fresh.COMMAND, "train", "band-split", "-o", "run"]
    command += ["--data", songs, "--config", "tiny.json"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        while not (tmp_path / "run/checkpoint.npz").exists():
            assert process.poll() is None
            time.sleep(0.002)
        process.kill()
    (tmp_path / "run/.partial-0").write_bytes(b"half a checkpoint")
    (tmp_path / "run/.partial-1/stages").mkdir(parents=True)

    printed = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stderr
    assert "Resuming after epoch" in printed
    starts = ("Held out", "band-split", "Resuming", "Epoch", "Finished")
    assert all(line.startswith(starts) for line in printed.splitlines()), printed
    assert not list((tmp_path / "run").glob(".partial*"))
    assert_same_checkpoints(tmp_path / "run", finished, 1e-4)


def test_a_non_finite_loss_stops_the_run_and_spares_the_checkpoint(copy, songs):
    class Poison(keras.callbacks.Callback):
        def on_train_begin(self, logs=None):
            self.model.separator.head.bias.assign(self.model.separator.head.bias * np.nan)

    kept = {name: (copy / name).read_bytes() for name in ("checkpoint.npz", "weights.npz")}
    with pytest.raises(TfsepError, match=r"not finite.*epoch 3 is intact"):
        run(copy, songs, {"epochs": 5}, callbacks=[Poison()])
    assert kept == {name: (copy / name).read_bytes() for name in kept}


def test_early_stopping_keeps_the_best_model_and_stays_stopped(copy, songs):
    class Spoil(keras.callbacks.Callback):
        def on_test_begin(self, logs=None):
            self.model.separator.head.bias.assign(self.model.separator.head.bias + 50)

    best = (copy / "weights.npz").read_bytes()
    for _ in range(2):
        run(copy, songs, {"epochs": 20, "patience": 2}, callbacks=[Spoil()])
        assert len(log_of(copy)) == 5
    assert (copy / "weights.npz").read_bytes() == best


def test_averaging_keeps_an_epochs_mean_and_leaves_training_alone(finished, songs, tmp_path):
    class Watch(keras.callbacks.Callback):
        def on_epoch_begin(self, epoch, logs=None):
            self.steps = []

        def on_train_batch_begin(self, batch, logs=None):
            if batch:
                self.steps.append(self.model.separator.head.kernel.numpy())

        def on_test_begin(self, logs=None):
            self.validated = self.model.separator.head.kernel.numpy()

        def on_epoch_end(self, epoch, logs=None):
            self.steps.append(self.model.separator.head.kernel.numpy())

    best = run(tmp_path, songs, {"average_weights": True}, callbacks=[watch := Watch()])
    assert len(watch.steps) == SETTINGS["steps_per_epoch"]
    np.testing.assert_allclose(watch.validated, np.mean(watch.steps, 0), atol=1e-6)
    np.testing.assert_array_equal(best.head.kernel, watch.validated)
    assert_same_checkpoints(tmp_path, finished, 1e-4)


def test_the_last_epoch_can_be_bundled_where_another_is_the_best(copy, finished, tmp_path):
    last = models.load(finished)
    assert np.argmax(column(finished, "val_sdr")) == SETTINGS["epochs"] - 1
    models.save(tiny.network(), copy, overwrite=True)
    found = models.load(bundle.save_last(copy, tmp_path / "last"))
    np.testing.assert_equal(found.get_weights(), last.get_weights())


def test_a_run_can_be_resumed_with_a_shorter_decay_while_its_files_are_open(
    copy, songs, monkeypatch, caplog
):
    """Windows replaces no open file. The log stays open, and the model until the last epoch."""
    opened, replace = {"log.csv", "weights.npz"}, os.replace

    def refuse_open(source, target):
        if Path(target).name in opened:
            raise PermissionError(13, "Access is denied", str(source))
        replace(source, target)

    class Close(keras.callbacks.Callback):
        def on_test_end(self, logs=None):
            self.validated.append(self.model.network.get_weights())

        def on_epoch_begin(self, epoch, logs=None):
            if epoch == 5:
                assert len(Run(copy).history()) == 3
                opened.remove("weights.npz")
                # So that the best model is one that could not be written in its own epoch.
                self.model.separator.head.bias.assign(self.model.separator.head.bias + 50)

    monkeypatch.setattr(os, "replace", refuse_open)
    monkeypatch.setattr(files, "_RETRY_SECONDS", ())
    (close := Close()).validated = []
    best = run(copy, songs, {"epochs": 6, "decay_epochs": 2}, callbacks=[close])
    assert "log.csv is not up to date" in caplog.text and "weights.npz: Access" in caplog.text
    assert len(log_of(copy)) == 3

    opened.clear()
    run(copy, songs, {"epochs": 6, "decay_epochs": 2})
    assert column(copy, "learning_rate")[3:] == pytest.approx([0.01, 0.005, 0])
    epoch = np.argmax(column(copy, "val_sdr"))
    assert epoch in (3, 4)
    np.testing.assert_equal(best.get_weights(), close.validated[epoch - 3])


@pytest.mark.parametrize(
    "error",
    [
        tf.errors.ResourceExhaustedError(None, None, "Graph execution error:\n\nDetected at node"),
        tf.errors.InternalError(None, None, "Graph execution error:\n\nOut of memory allocating"),
        MemoryError(),
    ],
    ids=lambda error: type(error).__name__,
)
@pytest.mark.parametrize("step", ["experiments._opened", "trainer._fit"])
def test_a_lack_of_memory_gets_one_line(error, step, songs, tmp_path, cli, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(f"tfsep.training.{step}", fail)
    (tmp_path / "tiny.json").write_text(json.dumps(SETTINGS))
    flags = ("--data", songs, "--valid", songs, "--config", tmp_path / "tiny.json")
    done = cli("train", "band-split", "-o", tmp_path / "run", *flags)
    assert done.status == 1 and "Traceback" not in done.err
    assert done.err.splitlines()[-1].startswith("error: Out of memory. Lower batch_size, shorten")


def test_a_decay_is_refused_where_the_schedule_has_none(songs, tmp_path):
    with pytest.raises(TfsepError, match="decay_epochs needs the schedule linear, not constant"):
        run(tmp_path, songs, {"schedule": "constant", "decay_epochs": 2})


def test_fine_tuning_starts_from_the_model_and_can_change_its_sources(finished, songs, tmp_path):
    settings = runs.BRIEF | {"learning_rate": 1e-6}
    settings |= {"network": {"sources": corpora.FOUR_STEMS}}
    tuned = train("band-split", tmp_path, data=songs, init=finished, settings=settings)
    assert tuple(tuned.sources) == corpora.FOUR_STEMS
    start, mixture = models.load(finished), tiny.noise(1, 2000, 2)
    np.testing.assert_allclose(tuned.embed.kernel, start.embed.kernel, atol=1e-5)
    np.testing.assert_allclose(tuned(mixture)["vocals"], start(mixture)["vocals"], atol=1e-3)
    with pytest.raises(TfsepError, match=r"network\.features is 8"):
        run(tmp_path / "other", songs, {"network": {"features": 8}}, init=finished)


def test_a_run_begun_from_the_bundled_model_outlives_it(finished, songs, tmp_path, monkeypatch):
    settings = runs.BRIEF
    options = {"data": songs, "init": "default"}
    with monkeypatch.context() as earlier_release:
        presets = tmp_path / ".presets"
        shutil.copytree(finished, presets / "default")
        earlier_release.setattr(model_files, "PRESETS", presets)
        train("band-split", tmp_path, settings=settings | {"epochs": 1}, **options)
    resumed = train("band-split", tmp_path, settings=settings | {"epochs": 2}, **options)
    assert resumed.features == runs.NETWORK["features"]
    assert len((tmp_path / "log.csv").read_text().splitlines()) == 3


def test_a_folder_that_holds_something_else_is_left_alone(copy, songs, tmp_path):
    with pytest.raises(TfsepError, match="batch_size was 2, not 3"):
        run(copy, songs, {"batch_size": 3})
    with pytest.raises(TfsepError, match="other tracks"):
        run(copy, songs, valid=songs)
    with pytest.raises(TfsepError, match="did not start from"):
        run(copy, songs, init=copy)
    with pytest.raises(TfsepError, match="is not a run"):
        run(tmp_path, songs)
    with filelock.FileLock(copy / ".lock"), pytest.raises(TfsepError, match="Another process"):
        run(copy, songs)


@pytest.mark.parametrize("flag", ["data", "valid"])
@pytest.mark.parametrize("name", ["missing", "empty", "loose"])
def test_bad_data_is_an_error_before_anything_is_written(songs, tmp_path, flag, name):
    (tmp_path / "empty").mkdir()
    audio.write(tmp_path / "loose/song.wav", tiny.noise(100, 1), 8000)
    with pytest.raises(TfsepError, match=name):
        train(
            "band-split",
            tmp_path / "run",
            settings=SETTINGS,
            **{"data": songs, flag: tmp_path / name},
        )
    assert not (tmp_path / "run").exists()


def test_a_track_that_the_recipe_cannot_use_is_counted(songs, tmp_path, caplog):
    data = shutil.copytree(songs, tmp_path / "data")
    audio.write(data / "Band - Karaoke/accompaniment.wav", tiny.noise(9000, 2), 8000)
    settings = {"network": {"sources": corpora.FOUR_STEMS}, "xla": True}
    runs.run(tmp_path / "run", data, settings)
    assert "1 of 6 tracks" in caplog.text
    assert "Band - Karaoke" in caplog.text


def test_without_paired_data_a_run_says_so_and_resumes_with_all_its_optimizers(
    songs, tmp_path, caplog
):
    def unpaired(folder, epochs):
        settings = tiny.recipe_settings(
            "synthetic-mixtures", epochs=epochs, optimizer="adam", objective={"scales": 1}
        )
        train(
            "synthetic-mixtures",
            folder,
            mixtures=songs,
            solos={"accompaniment": songs},
            settings=settings,
        )

    unpaired(tmp_path / "resumed", 1)
    assert "no validation scores" in caplog.text
    for name in ("resumed", "straight"):
        unpaired(tmp_path / name, 2)
    assert_same_checkpoints(tmp_path / "resumed", tmp_path / "straight", 1e-5)


@pytest.mark.parametrize(
    ("recipe", "flag"),
    [
        ("band-split", "--data"),
        ("factorgan", "--data"),
        ("synthetic-mixtures", "--mixtures"),
        ("multitask", "--labelled"),
    ],
)
def test_missing_data_names_its_flag(tmp_path, recipe, flag):
    with pytest.raises(TfsepError, match=flag):
        train(recipe, tmp_path / "run", settings=tiny.recipe_settings(recipe))
    assert not (tmp_path / "run").exists()


def test_validation_songs_are_not_trained_on_as_unpaired_data(songs, tmp_path):
    unpaired = {"mixtures": songs, "solos": {"accompaniment": songs}}
    settings = tiny.recipe_settings(
        "synthetic-mixtures", objective={"terms": ["r1"]}, optimizer="adam"
    )
    train("synthetic-mixtures", tmp_path, data=songs, settings=settings, **unpaired)
    tracks = json.loads((tmp_path / "run.json").read_text())["data"]["tracks"]
    counts = {kind: int(digest.split(":")[0]) for kind, digest in tracks.items()}
    assert counts == {"mixtures": 4, "solo accompaniment": 4, "valid": 1}


def test_detection_alone_is_validated_on_labelled_songs_without_stems(tmp_path):
    for artist in "abc":
        audio.write(tmp_path / f"labelled/{artist} - song.wav", tiny.noise(8000, 1), 8000)
        (tmp_path / f"labelled/{artist} - song.lab").write_text("0.2 0.7 sing")
    settings = tiny.recipe_settings("multitask", objective={"alpha": 0}, optimizer="adam")
    train("multitask", tmp_path / "run", labelled=tmp_path / "labelled", settings=settings)
    assert [name for name in log_of(tmp_path / "run")[0] if "val" in name] == ["val_auroc"]
