import json
import subprocess
import sys
from pathlib import Path

import pytest

# The others draw noise for each replica, or take statistics over a replica's batch.
ALIKE = ["band-split", "multitask", "seq-u-net", "reptile", "task"]
OTHERS = ["unet", "adversarial", "synthetic-mixtures", "factorgan", "generative", "cyclegan"]


@pytest.fixture(scope="module")
def results(songs):
    command = [sys.executable, "-m", "tests.objectives.on_two_replicas", songs]
    command += [" ".join(ALIKE), " ".join(OTHERS)]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr[-3000:]
    return {line["name"]: line for line in map(json.loads, done.stdout.splitlines())}


@pytest.mark.parametrize("precision", ["float32", "mixed_float16"])
@pytest.mark.parametrize("name", ALIKE + OTHERS)
def test_every_part_trains_on_two_replicas(results, name, precision):
    assert results[name][precision]


@pytest.mark.parametrize("name", [*ALIKE, "habits"])
def test_two_replicas_give_the_weights_and_the_logs_of_one(results, name):
    assert results[name]["difference"] < 1e-5


def test_a_batch_too_small_for_the_replicas_is_refused(results):
    assert "each replica needs a batch of at least 2" in results["refusal"]["message"]


def test_accumulation_which_keras_cannot_do_on_these_replicas_is_refused(results):
    assert "Omit gradient_accumulation_steps" in results["accumulation"]["message"]
