"""Files written by earlier versions. Never regenerate them: add a folder for a new version."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import tfsep
from tests import tiny
from tfsep.training import user_settings

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "version-1"
NETWORKS_1 = VERSION_1.with_name("networks-1")


@pytest.mark.parametrize("model", ["run", "model.onnx"])
def test_a_stored_model_still_separates_alike(model):
    stems = tfsep.Separator(VERSION_1 / model).separate(tiny.noise(1000, 2), 8000)
    np.testing.assert_allclose(stems["vocals"], np.load(VERSION_1 / "vocals.npy"), atol=1e-4)


def test_a_stored_run_still_resumes_from_its_settings_file(songs, tmp_path):
    run = shutil.copytree(VERSION_1 / "run", tmp_path / "run")
    before = (run / "log.csv").read_text().splitlines()
    settings = user_settings.read_file(VERSION_1 / "settings.yaml") | {"epochs": 4}
    recipe, size = settings.pop("recipe"), settings.pop("size")
    tfsep.training.train(recipe, run, size=size, data=songs, settings=settings)
    after = (run / "log.csv").read_text().splitlines()
    assert (after[:-1], after[-1][:2]) == (before, "4,")


def test_stored_scores_still_load():
    scores = tfsep.evaluation.Scores.load(VERSION_1 / "scores.json")
    assert len(scores.tracks) == 5
    assert scores.summary["vocals"].si_sdr == pytest.approx(3.76, abs=0.01)


@pytest.mark.parametrize("folder", sorted(NETWORKS_1.iterdir()), ids=lambda folder: folder.name)
def test_a_stored_network_still_gives_the_same_output(folder):
    """Weights are stored by position, so this fails if a network's layers change their order."""
    stored = np.load(folder / "example.npz")
    outputs = tfsep.models.load(folder).serving_function()(stored["input"])
    assert set(outputs) == set(stored) - {"input"}
    for name, output in outputs.items():
        np.testing.assert_allclose(output, stored[name], atol=1e-4)
