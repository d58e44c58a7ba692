"""`.keras` files that the first release wrote. Never regenerate them.

Each objective took two steps and was saved. NAME.npz holds a digest of its `training_state` at
that point, a batch, and the logs and a sample of the state after one more step on that batch.
"""

import hashlib
import tarfile
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf

from tfsep import objectives  # noqa: F401

NAMES = [
    *("supervised", "magnitude-l1", "adversarial", "synthetic-mixtures", "factorgan", "multitask"),
    *("generative", "autoregressive", "reptile", "single-task"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).parents[1] / "fixtures" / "objectives-1.tar.xz") as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def nested(arrays):
    tree = {}
    for path, array in arrays.items():
        *branches, leaf = path.split("/")
        node = tree
        for branch in branches:
            node = node.setdefault(branch, {})
        node[leaf] = array
    return tree


def state(model):
    return np.concatenate([np.ravel(v.numpy()).astype("float64") for v in model.training_state])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", NAMES)
def test_it_loads_whole_and_takes_the_step_that_the_release_took(name, folder):
    model = keras.saving.load_model(folder / f"{name}.keras")
    stored = nested(np.load(folder / f"{name}.npz"))
    assert hashlib.sha256(state(model).tobytes()).hexdigest() == stored["saved_sha256"]

    batch = tf.nest.map_structure(tf.constant, stored["batch"])
    logs = model.train_step((batch["x"], batch["y"]) if set(batch) == {"x", "y"} else batch)
    assert {name: float(value) for name, value in logs.items()} == pytest.approx(
        {name: float(value) for name, value in stored["logs"].items()}, rel=1e-3, abs=1e-6
    )
    after = state(model)
    sample = after if len(after) == len(stored["stepped"]) else after[::37]
    # Adam turns a gradient that is only rounding into a whole step, which differs by processor.
    assert np.isclose(sample, stored["stepped"], rtol=1e-4, atol=1e-6).mean() > 0.98
