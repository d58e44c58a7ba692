import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf

from tests.training import runs
from tfsep import TfsepError
from tfsep.training import configure, train

ISOLATED = ["unshare", "--map-root-user", "--net"]
SETTINGS = runs.SETTINGS | {
    "epochs": 3,
    "learning_rate": 1e-3,
    "steps_per_epoch": 6,
    "clip_norm": 5,
}


def scores(run):
    with (run / "log.csv").open() as table:
        return [[float(row[name]) for name in ("loss", "val_sdr")] for row in csv.DictReader(table)]


def test_two_workers_share_each_batch_and_survive_a_kill(songs, tmp_path):
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("needs a network namespace, to keep TensorFlow's server on loopback")
    (tmp_path / "tiny.json").write_text(json.dumps(SETTINGS))
    command = [*ISOLATED, sys.executable, Path(__file__).with_name("cluster.py"), tmp_path]
    command += ["train", "band-split", "-o", "run", "--data", songs, "--strategy", "multi-worker"]
    done = subprocess.run([*command, "--config", tmp_path / "tiny.json"], capture_output=True)
    chief, other = ((tmp_path / f"worker-{index}.log").read_text() for index in range(2))
    assert done.stdout.strip() == b"[1, 0, 0]", chief + other + done.stderr.decode()
    assert "Lost another worker" in chief and "Traceback" not in chief
    assert "Resuming after epoch" in other
    assert not list((tmp_path / "worker-1").iterdir())

    # A batch is two examples. Only if each worker had one of them can one process score the same.
    train("band-split", tmp_path / "alone", data=songs, settings=SETTINGS)
    np.testing.assert_allclose(
        scores(tmp_path / "worker-0/run"), scores(tmp_path / "alone"), atol=1e-4
    )


@pytest.mark.parametrize(
    "content", [None, "{", '{"cluster": {"worker": []}, "task": {"type": "worker", "index": 0}}']
)
def test_a_missing_cluster_is_explained(content, songs, tmp_path, monkeypatch):
    monkeypatch.delenv("TF_CONFIG", raising=False)
    if content:
        monkeypatch.setenv("TF_CONFIG", content)
    with pytest.raises(TfsepError, match="needs the variable TF_CONFIG"):
        train("band-split", tmp_path, data=songs, settings={"strategy": "multi-worker"})


def test_a_gpu_makes_mixed_precision_the_default_of_new_runs(songs, tmp_path, monkeypatch):
    assert configure("unet").precision == (
        "mixed_float16" if tf.config.list_physical_devices("GPU") else "float32"
    )
    gpu = tf.config.PhysicalDevice("/physical_device:GPU:0", "GPU")
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda *kind: [gpu])
    assert configure("unet").precision == "mixed_float16"
    assert configure("unet", precision="float32").precision == "float32"

    run = shutil.copytree(Path(__file__).parents[1] / "fixtures/version-1/run", tmp_path / "run")
    settings = json.loads((run / "run.json").read_text())["settings"]
    given = {name: settings[name] for name in settings.keys() - {"recipe", "size", "precision"}}
    train("band-split", run, data=songs, settings=given)
    assert json.loads((run / "run.json").read_text())["settings"]["precision"] == "float32"
