import json

import numpy as np
import pytest

import tfsep
from tests import tiny
from tfsep import tasks
from tfsep.training import cross_validate, fine_tune, user_settings
from tfsep.training.leakage import seen_by, unseen

SETTINGS = {
    "network": tiny.NETWORKS["task-model"] | {"backbone": "unet", "levels": 1, "units": 12},
    "objective": {"excerpt_scale": 0.1},
    "epochs": 1,
    "steps_per_epoch": 4,
    "xla": False,
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("tasks")
    for name in ("beats", "key", "tagging"):
        tasks.write_examples(name, root / f"My {name}, 1", 12, 4)
    return root


def test_from_a_list_of_tasks_to_a_fine_tuned_prediction(data, tmp_path, cli):
    folders = {name: f"My {name}, 1" for name in ("key", "tagging")}
    (data / "meta.yaml").write_text(user_settings.to_text({**SETTINGS, "tasks": folders}))
    meta = tmp_path / "meta"
    for epochs in (1, 2):
        done = cli(
            "train", "reptile", "-o", meta, "--config", data / "meta.yaml", "--epochs", epochs
        )
        assert done.status == 0, done.err
    assert "Resuming after epoch 1" in done.err and "Examples: 4 key, 4 tagging" in done.err

    unmoved = {"epochs": 1, "steps_per_epoch": 1, "learning_rate": 1e-9, "xla": False}
    tuned = fine_tune(
        "beats", data / "My beats, 1", tmp_path / "beats", start=meta, settings=unmoved
    )
    start = tfsep.models.load(meta).shared
    np.testing.assert_allclose(tiny.weights(tuned.network.shared), tiny.weights(start), atol=1e-6)
    assert tuned.network.task != tasks.TASKS["beats"]()

    song = next((data / "My beats, 1").glob("*.wav"))
    command = ("predict", tmp_path / "beats", song, "-o", tmp_path / "out")
    assert cli(*command).status == 0
    assert [path.name for path in (tmp_path / "out").iterdir()] == [f"{song.stem}.beats"]
    assert "--overwrite" in cli(*command).err

    scored = cli("evaluate", data / "My beats, 1", "--model", tmp_path / "beats")
    assert "Left 8 of 12 examples out" in scored.err and scored.out.startswith("f_measure")
    seen = [
        len(unseen(part, seen_by(meta)))
        for part in tasks.folds(tasks.TASKS["key"]().examples(data / "My key, 1"))[0]
    ]
    assert seen == [0, 4, 4]
    assert "cannot start" in cli("train", "unet", "-o", tmp_path / "x", "--init", meta).err


def test_a_subclass_cannot_pass_for_one_of_the_ten():
    class Strict(tasks.TASKS["beats"]):
        tolerance = 0.02

    with pytest.raises(tfsep.TfsepError, match="a name of its own"):
        tfsep.models.TaskModel(tasks=[Strict()])


def test_a_task_of_ones_own_is_learned_and_cross_validated(tmp_path):
    class Register(tasks.ClipClassification):
        name = "register"

    for number in range(12):
        label, hertz = [("low", 200), ("high", 2000)][number % 2]
        tone = (
            0.3 * np.sin(2 * np.pi * hertz * np.arange(8000) / 8000)
            + tiny.noise(8000, seed=number) / 9
        )
        tfsep.audio.write(tmp_path / f"clips/{number}.wav", tone, 8000)
        (tmp_path / f"clips/{number}.register.txt").write_text(label)
    settings = SETTINGS | {"steps_per_epoch": 40}
    scores = cross_validate(Register(), tmp_path / "clips", tmp_path / "runs", settings=settings)
    assert [fold["accuracy"] for fold in scores] == [1, 1, 1]
    assert tfsep.Predictor(tmp_path / "runs/fold-0").predict(tone, 8000) == "high"

    stored = tmp_path / "runs/fold-0/model.json"
    stored.write_text(json.dumps(json.loads(stored.read_text().replace("register", "unheard"))))
    assert tfsep.models.load(stored.parent).heads["unheard"].built
    with pytest.raises(tfsep.TfsepError, match="must be defined first"):
        tfsep.Predictor(stored.parent)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["reptile"], "--task NAME=DIR"),
        (["reptile", "--task", "beets=."], 'Did you mean "beats"'),
        (["reptile", "--set", "tasks.key=Nowhere"], "Nowhere"),
        (["reptile", "--data", "."], "takes no --data"),
        (["band-split", "--task", "key=."], "takes no --task"),
        (["band-split", "--set", "mask_bins=3"], "no use for the setting mask_bins"),
        (["reptile", "--task", "key=a", "--task", "key=b"], "one folder for each task"),
    ],
)
def test_bad_tasks_are_named(arguments, message, tmp_path, cli):
    done = cli("train", *arguments, "-o", tmp_path / "run")
    assert done.status == 1 and message in done.err
    assert not (tmp_path / "run").exists()
