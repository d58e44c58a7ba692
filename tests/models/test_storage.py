import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import tfsep
from tests import tiny
from tfsep import TfsepError, models


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    models.save(tiny.network(), folder)
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "model")


def edit(folder, **changes):
    path = folder / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize("name", ["model.json", "weights.npz"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_file_is_named(folder, name, kept):
    content = (folder / name).read_bytes()
    (folder / name).write_bytes(content[: int(len(content) * kept)])
    with pytest.raises(TfsepError, match=f"{name}: truncated"):
        tfsep.Separator(folder)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 99}, "newer tfsep"),
        ({"format": "layers-model"}, "not a tfsep-model"),
        ({"network": "os.system"}, "Unknown network"),
        ({"settings": {"dtype": {"module": "os"}}}, "Unknown setting"),
        ({"settings": {**tiny.NETWORKS["band-split"], "features": 8}}, "different network"),
    ],
)
def test_a_foreign_or_newer_description_is_refused(folder, changes, message):
    edit(folder, **changes)
    with pytest.raises(TfsepError, match=message):
        models.load(folder)


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_among_the_weights_is_not_run(folder, tmp_path):
    marker = tmp_path / "ran"
    np.savez(folder / "weights.npz", np.array([Toucher(marker)], object))
    with pytest.raises(TfsepError, match="not plain arrays"):
        models.load(folder)
    assert not marker.exists()
    pickle.loads(pickle.dumps(Toucher(marker)))
    assert marker.exists()


def test_saving_does_not_replace_a_model_unasked(folder):
    with pytest.raises(TfsepError, match="already holds"):
        models.save(tiny.network(), folder)


@pytest.mark.parametrize("name", ["model.onnx", "model.keras", "model.pth"])
def test_a_file_that_is_no_model_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(b"PK not a model")
    with pytest.raises(TfsepError, match="truncated"):
        tfsep.Separator(tmp_path / name)


def test_the_bundled_weights_and_stages_are_one_model():
    mixture = sum(tfsep.synthetic.song(seconds=2).values())
    np.testing.assert_allclose(
        tfsep.Separator().separate(mixture, 44100)["vocals"],
        models.load("default")(mixture[None])["vocals"][0],
        atol=1e-4,
    )


def test_a_run_folder_is_never_opened_as_a_savedmodel(folder):
    (folder / "saved_model.pb").touch()
    assert tfsep.Separator(folder).sources == ("vocals", "accompaniment")


def test_running_out_of_memory_is_not_blamed_on_a_keras_file(tmp_path, monkeypatch):
    def load_model(*_, **__):
        raise RuntimeError("std::bad_alloc")

    tiny.network().save(tmp_path / "model.keras")
    monkeypatch.setattr("keras.saving.load_model", load_model)
    with pytest.raises(MemoryError):
        models.load(tmp_path / "model.keras")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"module": "this", "class_name": "Net", "registered_name": "Net"}, '"Net".*--import'),
        ({"module": "keras.layers", "class_name": "TFSMLayer"}, "does not run from a file"),
    ],
)
def test_a_wrapped_models_config_imports_and_runs_nothing(folder, model, message):
    edit(folder, network="waveform", settings={"model": {**model, "config": {}}})
    with pytest.raises(TfsepError, match=message):
        models.load(folder)
    assert "this" not in sys.modules
