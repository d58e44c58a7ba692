"""The examples of docs/extending.md, used as that page says, each step in a fresh process."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from tests import fresh, tiny
from tfsep import audio, synthetic

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"
# Every objective has a turn. The last is the one whose .keras file is kept.
RECIPES = {
    "function": ("unet", "factorgan", "adversarial"),
    "subclass": ("multitask", "synthetic-mixtures"),
    "nameless": ("band-split",),
}
TRAINING = "--epochs 1 --steps-per-epoch 2 --batch-size 2 --set seconds=0.5 --set xla=false"


def fit_and_save(songs):
    import keras

    import tfsep
    from tfsep.objectives.registry import OBJECTIVES

    mine = runpy.run_path("mine.py")
    filters = keras.Sequential([keras.layers.Conv1D(2, 5, padding="same")])
    networks = {
        "function": mine["mine"](2),
        "subclass": mine["Mine"](3, sample_rate=8000, channels=1),
        "nameless": tfsep.models.Waveform(filters, sample_rate=8000, channels=1),
    }
    for name, recipes in RECIPES.items():
        network = networks[name]
        tfsep.models.check(network)
        for recipe in recipes:
            settings = tfsep.training.configure(recipe, objective=tiny.RECIPES[recipe][1]).objective
            objective = OBJECTIVES.create(settings.pop("name"), settings, network)
            objective.compile(jit_compile=False)
            before, saving = tiny.weights(network), keras.callbacks.ModelCheckpoint(f"{name}.keras")
            callbacks = [saving] if recipe == recipes[-1] else []
            objective.fit(
                tiny.batches(objective, songs), steps_per_epoch=1, callbacks=callbacks, verbose=0
            )
            assert 0 < np.abs(tiny.weights(network) - before).max() < 1, (name, recipe)
        tfsep.models.save(objective, name)
        np.save(name, tfsep.Separator(objective).separate(tiny.noise(9000), 8000)["vocals"])


def load_without_and_with_the_module():
    import tfsep

    def assert_it_is_kept(name):
        for path in (name, f"{name}.keras"):
            found = tfsep.Separator(path).separate(tiny.noise(9000), 8000)["vocals"]
            np.testing.assert_allclose(found, np.load(f"{name}.npy"), atol=1e-6)

    assert_it_is_kept("nameless")
    for path, name in {"function": "mine", "subclass": "my-subclass"}.items():
        for suffix in ("", ".keras"):
            with pytest.raises(tfsep.TfsepError, match=f'Unknown network "{name}".*--import'):
                tfsep.Separator(path + suffix)
    runpy.run_path("mine.py")
    assert_it_is_kept("function")
    assert_it_is_kept("subclass")


def run_commands(*lines):
    from tfsep.cli import main

    for line in lines:
        assert main(line.split()) == 0, line


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    for name in ("mine.py", "mine.yaml"):
        blocks = re.findall(rf"```\w+\n(# {name}.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
        (folder / name).write_text("\n\n".join(blocks), "utf-8")
    synthetic.write_songs(folder / "songs", count=2, seconds=2.5)
    synthetic.write_songs(folder / "valid", count=1, seconds=2.5, seed=9)
    fresh.call(fit_and_save, "songs", cwd=folder)
    return folder


def test_after_fit_with_every_objective_it_loads_just_when_it_is_imported(folder):
    fresh.call(load_without_and_with_the_module, cwd=folder)


def test_every_command_takes_it(folder):
    data = f"--data songs --valid valid {TRAINING}"
    audio.write(folder / "song.wav", tiny.noise(9000), 8000, "float")
    fresh.call(
        run_commands,
        f"train band-split -o from-nameless --init nameless.keras {data}",
        f"train mine.yaml -o run --import mine {data}",
        f"train band-split -o four --init run --set network.sources=vocals,drums,bass,other {data}",
        f"tune band-split -o search --trials 1 --import mine --set network.name=my-subclass {data} "
        "--set search.network.units=[2,3] --set network.sample_rate=8000",
        "evaluate valid --model subclass",
        "separate song.wav --model run -o keras",
        "export run --format onnx -o run.onnx",
        "export subclass.keras --format onnx -o subclass.onnx",
        "export from-nameless --format savedmodel -o saved",
        "export subclass --format serving -o served",
        cwd=folder,
    )
    done = fresh.tfsep("separate", "song.wav", "--model", "run.onnx", "-o", "onnx", cwd=folder)
    assert done.returncode == 0, done.stderr
    stems = [audio.read(folder / each / "song" / "vocals.wav")[0] for each in ("keras", "onnx")]
    assert np.any(stems[0])
    np.testing.assert_allclose(*stems, atol=1e-4)
