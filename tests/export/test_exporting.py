import subprocess
import sys

import numpy as np
import onnx
import pytest

import tfsep
from tests import tiny
from tfsep import TfsepError, export
from tfsep.export import graphs

WITHOUT_TFSEP = """
import sys
sys.modules["tfsep"] = None
import numpy as np, onnxruntime, tensorflow as tf

mixture = np.load("mixture.npy")
serve = tf.saved_model.load("saved").signatures["serving_default"]
np.save("saved.npy", serve(mixture=tf.constant(mixture))["vocals"])
session = onnxruntime.InferenceSession(sys.argv[1])
np.save("onnx.npy", session.run(["vocals"], {"mixture": mixture})[0])
"""


def test_exports_load_with_none_of_our_code(tiny_onnx, tmp_path):
    model, mixture = tiny.network(), tiny.noise(3, 777, 2)
    export.to_savedmodel(model, tmp_path / "saved")
    np.save(tmp_path / "mixture.npy", mixture)
    subprocess.run([sys.executable, "-c", WITHOUT_TFSEP, tiny_onnx], cwd=tmp_path, check=True)
    for name in ("saved.npy", "onnx.npy"):
        np.testing.assert_allclose(np.load(tmp_path / name), model(mixture)["vocals"], atol=1e-4)

    next((tmp_path / "saved" / "variables").glob("*.data*")).write_bytes(b"cut")
    with pytest.raises(TfsepError, match="truncated or damaged"):
        tfsep.Separator(tmp_path / "saved")


def test_a_wrong_export_is_not_kept(tiny_onnx, tmp_path, monkeypatch):
    monkeypatch.setattr(graphs, "write_onnx", lambda _, to: to.write_bytes(tiny_onnx.read_bytes()))
    other = tiny.network()
    other.head.bias.assign(other.head.bias + 0.01)
    (tmp_path / "model.onnx").write_bytes(b"earlier")
    with pytest.raises(TfsepError, match="differs from the Keras model"):
        export.to_onnx(other, tmp_path / "model.onnx", overwrite=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_nothing_is_overwritten_unasked_and_no_other_folder_ever(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(TfsepError, match="--overwrite"):
        export.to_onnx("default", tmp_path / "notes.txt")
    with pytest.raises(TfsepError, match="not a SavedModel"):
        export.to_savedmodel("default", tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: {}, "not exported by tfsep"),
        (lambda text: {"tfsep": text.replace('"version": 1', '"version": 9')}, "newer tfsep"),
        (lambda text: {"tfsep": text.replace('"vocals"', '"../vocals"')}, "damaged"),
    ],
)
def test_a_foreign_or_newer_onnx_file_is_refused(tiny_onnx, tmp_path, change, message):
    graph = onnx.load(tiny_onnx)
    onnx.helper.set_model_props(graph, change(graph.metadata_props[0].value))
    onnx.save(graph, tmp_path / "other.onnx")
    with pytest.raises(TfsepError, match=message):
        tfsep.Separator(tmp_path / "other.onnx")
