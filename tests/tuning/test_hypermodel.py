import keras
import keras_tuner
import numpy as np
import pytest

from tests import tiny
from tests.training import runs
from tfsep import TfsepError, models, tasks
from tfsep.core.settings import merged
from tfsep.models.registry import NETWORKS
from tfsep.training import configure, recipes
from tfsep.training.configuring import completed
from tfsep.tuning import HyperModel
from tfsep.tuning.space import extremes, search_space

COPY = {"network": {"kind": "copy", "levels": 1}, "objective": {"steps": 21}, "optimizer": "adam"}
COPY |= {"epochs": 2, "steps_per_epoch": 3, "batch_size": 128, "warmup_steps": 0}


@pytest.mark.parametrize("recipe", recipes())
def test_every_recipe_has_a_space_of_valid_settings(recipe):
    config = configure(recipe)
    space = search_space(config, {}, {})
    assert space["learning_rate"]["min"] < config.learning_rate < space["learning_rate"]["max"]
    assert len(space) > 1
    for extreme in extremes(space):
        completed(merged(config.model_dump(), extreme))


def test_users_fix_drop_and_add_settings():
    changes = {"objective": {"beta": None}, "network.filters": [4, 8]}
    changes["augmentation.swap"] = {"min": 0, "max": 1}
    space = search_space(configure("adversarial"), {"objective": {"alpha": 0.1}}, changes)
    assert [name for name in space if name.startswith("objective")] == ["objective.critic_steps"]
    assert space["network.filters"] == [4, 8]
    assert isinstance(space["augmentation.swap"]["max"], float)
    levels = search_space(configure("task"), {}, {"network.levels": {"min": 1, "max": 4}})
    assert isinstance(levels["network.levels"]["max"], int)


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ({"learning_rat": [1, 2]}, 'Did you mean "learning_rate"'),
        ({"learning_rate": 3}, "a list of numbers or words, or a min and a max"),
        ({"learning_rate": {"min": 0, "max": 1, "log": True}}, "above 0 for log"),
        ({"network.dropout": [0.5, 2]}, "Invalid dropout 2"),
    ],
)
def test_a_bad_space_is_refused_before_any_trial(space, message):
    with pytest.raises(TfsepError, match=message):
        HyperModel("tcn", settings=COPY, space=space)


def test_a_gan_is_judged_by_its_sdr_and_needs_stems_for_that(songs):
    settings = tiny.recipe_settings("synthetic-mixtures")
    unpaired = {"mixtures": songs, "solos": {"accompaniment": songs}, "settings": settings}
    objective = HyperModel("synthetic-mixtures", data=songs, **unpaired).objective
    assert (objective.name, objective.direction) == ("val_sdr", "max")
    with pytest.raises(TfsepError, match="--valid"):
        HyperModel("synthetic-mixtures", **unpaired)


def test_keras_tuners_own_hyperband_survives_a_divergence_and_gives_the_best_model(tmp_path):
    space = {"learning_rate": [0.01, 0.03, 1e30], "network.dropout": None}
    hypermodel = HyperModel("tcn", settings=COPY, space=space)
    tuner = keras_tuner.Hyperband(
        hypermodel, hypermodel.objective, 2, 2, seed=1, directory=tmp_path
    )
    tuner.search()
    trials = [(trial.hyperparameters.values, trial.score) for trial in tuner.oracle.trials.values()]
    assert {values["learning_rate"] for values, score in trials if score > 100} == {1e30}
    assert any(values["tuner/initial_epoch"] for values, _ in trials)
    loss = tuner.get_best_models()[0].evaluate(
        hypermodel._experiment.validation(), verbose=0, return_dict=True
    )["loss"]
    assert loss == pytest.approx(tuner.oracle.get_best_trials()[0].score, rel=1e-4)


def test_reptile_is_judged_by_a_task_that_it_has_not_seen(tmp_path):
    folders = {
        name: tasks.write_examples(name, tmp_path / name, 12, 1) for name in ("voice", "key")
    }
    network = tiny.NETWORKS["task-model"] | {"backbone": "unet", "levels": 1}
    settings = {"network": network, "epochs": 1, "steps_per_epoch": 1, "xla": False}
    hypermodel, hp = (
        HyperModel("reptile", tasks=folders, settings=settings),
        keras_tuner.HyperParameters(),
    )
    model = hypermodel.build(hp)
    model.network.shared.set_weights([w + 0.01 for w in model.network.shared.get_weights()])
    assert list(model.network.heads) == ["voice"] and "objective.inner_steps" in hp.values
    tuned = hypermodel.trials.fine_tuning(model.network, settings).objective.network
    np.testing.assert_array_equal(tiny.weights(tuned.shared), tiny.weights(model.network.shared))
    assert list(tuned.heads) == ["key"] and list(hypermodel.fit(hp, model)) == ["val_accuracy"]
    with pytest.raises(TfsepError, match="typo"):
        HyperModel("reptile", tasks=folders | {"key": "typo"}, settings=settings)


def test_a_network_that_is_registered_in_a_notebook_is_tuned(songs, tmp_path, monkeypatch):
    for name in ("_makers", "_names"):
        monkeypatch.setattr(NETWORKS, name, dict(getattr(NETWORKS, name)))

    @models.register("in-a-cell")
    def in_a_cell(width=3):
        filters = keras.Sequential([keras.layers.Conv1D(2, width, padding="same")])
        return models.Waveform(filters, sample_rate=8000, channels=1, context=width, stride=1)

    (recipe := tmp_path / "mine.yaml").write_text("based_on: band-split\nnetwork.name: in-a-cell")
    space = {"network.width": {"min": 5, "max": 9}}
    hypermodel = HyperModel(recipe, data=songs, settings=runs.BRIEF, space=space)
    tuner = keras_tuner.RandomSearch(hypermodel, hypermodel.objective, 1, directory=tmp_path)
    tuner.search(verbose=0)
    (trial,) = tuner.oracle.get_best_trials()
    assert trial.status == "COMPLETED" and np.isfinite(trial.score)
    assert tuner.get_best_models()[0].network.context == trial.hyperparameters["network.width"]
