import csv
import json
import shutil
import subprocess
import sys
import time

import filelock
import keras
import numpy as np
import pytest

from tests import tiny
from tfsep import TfsepError, audio, corpora, models
from tfsep.core import arrays, model_files
from tfsep.core.settings import merged
from tfsep.training import train


def run(folder, songs, settings=None, **options):
    settings = merged(tiny.SETTINGS, settings or {})
    return train("band-split", folder, data=songs, settings=settings, **options)


def log_of(folder):
    with (folder / "log.csv").open() as table:
        return list(csv.DictReader(table))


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
    assert (description["version"], description["settings"]["recipe"]) == (1, "band-split")
    assert len(description["data"]["valid_artists"]) == 1
    assert list((finished / "tensorboard").iterdir())


def test_a_killed_run_ends_as_if_never_stopped(finished, songs, tmp_path):
    (tmp_path / "tiny.json").write_text(json.dumps(tiny.SETTINGS))
    command = [sys.executable, "-m", "tfsep", "train", "band-split", "-o", "run"]
    command += ["--data", songs, "--config", "tiny.json"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        while not (tmp_path / "run/checkpoint.npz").exists():
            assert process.poll() is None
            time.sleep(0.002)
        process.kill()
    (tmp_path / "run/.partial-0").write_bytes(b"half a checkpoint")

    printed = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stderr
    assert "Resuming after epoch" in printed
    starts = ("Held out", "band-split", "Resuming", "Epoch", "Finished")
    assert all(line.startswith(starts) for line in printed.splitlines()), printed
    assert not list((tmp_path / "run").glob(".partial*"))
    resumed, straight = (
        arrays.read_arrays(f / "checkpoint.npz")[1:] for f in (tmp_path / "run", finished)
    )
    for ours, theirs in zip(resumed, straight, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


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
    assert len(watch.steps) == tiny.SETTINGS["steps_per_epoch"]
    np.testing.assert_allclose(watch.validated, np.mean(watch.steps, 0), atol=1e-6)
    np.testing.assert_array_equal(best.head.kernel, watch.validated)
    averaged, plain = (arrays.read_arrays(f / "checkpoint.npz")[1:] for f in (tmp_path, finished))
    for ours, theirs in zip(averaged, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_a_run_can_be_resumed_with_a_shorter_decay(copy, songs):
    run(copy, songs, {"epochs": 6, "decay_epochs": 2})
    rates = [float(row["learning_rate"]) for row in log_of(copy)[3:]]
    assert rates == pytest.approx([0.01, 0.005, 0])


def test_a_decay_is_refused_where_the_schedule_has_none(songs, tmp_path):
    with pytest.raises(TfsepError, match="decay_epochs needs the schedule linear, not constant"):
        run(tmp_path, songs, {"schedule": "constant", "decay_epochs": 2})


def test_fine_tuning_starts_from_the_model_and_can_change_its_sources(finished, songs, tmp_path):
    settings = {k: v for k, v in tiny.SETTINGS.items() if k != "network"}
    settings |= {"epochs": 1, "steps_per_epoch": 1, "learning_rate": 1e-6}
    settings |= {"network": {"sources": corpora.FOUR_STEMS}}
    tuned = train("band-split", tmp_path, data=songs, init=finished, settings=settings)
    assert tuple(tuned.sources) == corpora.FOUR_STEMS
    np.testing.assert_allclose(tuned.embed.kernel, models.load(finished).embed.kernel, atol=1e-5)
    with pytest.raises(TfsepError, match=r"network\.features is 8"):
        run(tmp_path / "other", songs, {"network": {"features": 8}}, init=finished)


def test_a_run_begun_from_the_bundled_model_outlives_it(finished, songs, tmp_path, monkeypatch):
    settings = {k: v for k, v in tiny.SETTINGS.items() if k != "network"} | {"steps_per_epoch": 1}
    options = {"data": songs, "init": "default"}
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(model_files, "BUNDLED", finished)
        train("band-split", tmp_path, settings=settings | {"epochs": 1}, **options)
    resumed = train("band-split", tmp_path, settings=settings | {"epochs": 2}, **options)
    assert resumed.features == tiny.NETWORKS["band-split"]["features"]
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
            settings=tiny.SETTINGS,
            **{"data": songs, flag: tmp_path / name},
        )
    assert not (tmp_path / "run").exists()


def test_a_track_that_the_recipe_cannot_use_is_counted(songs, tmp_path, caplog):
    data = shutil.copytree(songs, tmp_path / "data")
    audio.write(data / "Band - Karaoke/accompaniment.wav", tiny.noise(9000, 2), 8000)
    settings = {"network": {"sources": corpora.FOUR_STEMS}, "epochs": 1, "xla": True}
    run(tmp_path / "run", data, settings)
    assert "1 of 6 tracks" in caplog.text
    assert "Band - Karaoke" in caplog.text


def test_without_paired_data_a_run_says_so_and_resumes_with_all_its_optimizers(
    songs, tmp_path, caplog
):
    def unpaired(folder, epochs):
        settings = tiny.recipe_settings("synthetic-mixtures", epochs=epochs, optimizer="adam")
        train(
            "synthetic-mixtures",
            folder,
            mixtures=songs,
            solos={"accompaniment": songs},
            settings=settings,
        )
        return arrays.read_arrays(folder / "checkpoint.npz")[1:]

    unpaired(tmp_path / "resumed", 1)
    assert "no validation scores" in caplog.text
    for ours, theirs in zip(
        unpaired(tmp_path / "resumed", 2), unpaired(tmp_path / "straight", 2), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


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
    settings = tiny.recipe_settings("synthetic-mixtures", objective={"terms": ["r1"]})
    train("synthetic-mixtures", tmp_path, data=songs, settings=settings, **unpaired)
    tracks = json.loads((tmp_path / "run.json").read_text())["data"]["tracks"]
    counts = {kind: int(digest.split(":")[0]) for kind, digest in tracks.items()}
    assert counts == {"mixtures": 4, "solo accompaniment": 4, "valid": 1}


def test_detection_alone_is_validated_on_labelled_songs_without_stems(tmp_path):
    for artist in "abc":
        audio.write(tmp_path / f"labelled/{artist} - song.wav", tiny.noise(8000, 1), 8000)
        (tmp_path / f"labelled/{artist} - song.lab").write_text("0.2 0.7 sing")
    settings = tiny.recipe_settings("multitask", objective={"alpha": 0})
    train("multitask", tmp_path / "run", labelled=tmp_path / "labelled", settings=settings)
    assert [name for name in log_of(tmp_path / "run")[0] if "val" in name] == ["val_auroc"]
