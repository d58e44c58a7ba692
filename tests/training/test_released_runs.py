"""Runs that release 0.1.0 left unfinished. Never regenerate them: add a folder for a new version.

Beside each lie the log that the release went on to write, and its optimizers' rates at each step.
"""

import csv
import json
import shutil
from pathlib import Path

import keras
import pytest

from tfsep.training import train

RUNS_1 = Path(__file__).parents[1] / "fixtures" / "runs-1"


class Rates(keras.callbacks.Callback):
    def on_train_begin(self, logs=None):
        self.steps = []

    def on_train_batch_begin(self, batch, logs=None):
        optimizers = self.model.optimizers.items()
        self.steps.append({name: float(each.learning_rate) for name, each in optimizers})


def scores(path):
    with path.open() as table:
        rows = list(csv.DictReader(table))
    return [{name: float(row[name]) for name in row.keys() - {"seconds"}} for row in rows]


def assert_ends_as_in_the_release(fixture, recipe, **options):
    run = shutil.copytree(fixture / "run", Path("run"))
    settings = json.loads((fixture / "settings.json").read_text())
    train(recipe, run, settings=settings, callbacks=[rates := Rates()], **options)
    expected = json.loads((fixture / "rates.json").read_text())
    assert rates.steps == [pytest.approx(step, rel=1e-6) for step in expected]
    for ours, theirs in zip(scores(run / "log.csv"), scores(fixture / "finished.csv"), strict=True):
        assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=2e-3, abs=1e-5)


def test_a_run_with_several_optimizers(songs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = {"data": songs, "mixtures": songs, "solos": {"vocals": songs}}
    assert_ends_as_in_the_release(RUNS_1 / "adversarial", "adversarial", **data)


def test_a_run_begun_from_another_folder_that_is_gone(songs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_ends_as_in_the_release(RUNS_1 / "fine-tuned", "band-split", data=songs, init="parent")
    # From then on it knows its audio too.
    assert "paired" in json.loads(Path("run/run.json").read_text())["data"]["audio"]
