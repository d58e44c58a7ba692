"""What a Keras user says to any objective is honoured, or refused by name."""

from types import SimpleNamespace

import keras
import numpy as np
import pytest
from keras import callbacks

from tests.objectives.habits import cases
from tfsep import TfsepError, models

RATE = 1e-3
# How often one loss calls the network.
CALLS = {"adversarial": 2, "synthetic": 2, "multitask": 2, "cyclegan": 3}
SCORES = {
    "generative": ("val_discriminator_loss", "min"),
    "cyclegan": ("val_cycle", "min"),
    "autoregressive": ("val_bits_per_character", "min"),
    "reptile": ("val_key_loss", "min"),
    "single-task": ("val_loss", "min"),
}
TAKE_WEIGHTS = ["supervised", "magnitude-l1", "autoregressive"]

every_objective = pytest.mark.parametrize("name", cases.ALL)


@pytest.fixture(scope="module", params=cases.ALL)
def run(request, tmp_path_factory):
    """Two epochs of one step each, on float64, with three callbacks that watch a score."""
    name, model = request.param, cases.made(request.param, probed=True)
    model.build(None)
    for critic in cases.critics(model):
        critic.trainable_weights[0].regularizer = lambda weight: 1e4 + 0 * keras.ops.sum(weight)
    # Reptile's inner loop has the rate, and its outer step then takes all that it has learned.
    rates = dict.fromkeys(model.parts, 1.0 if name == "reptile" else RATE)
    model.compile({p: keras.optimizers.SGD(rate) for p, rate in rates.items()}, jit_compile=False)
    score, mode = SCORES.get(name, ("val_sdr", "max"))
    path = tmp_path_factory.mktemp(name) / "{epoch}.keras"
    watchers = [
        callbacks.EarlyStopping(score, patience=9),
        callbacks.ReduceLROnPlateau(score),
        callbacks.ModelCheckpoint(path, score, save_best_only=True),
    ]
    history = model.fit(
        cases.dataset(cases.batch(model), floats="float64"),
        validation_data=cases.dataset(cases.validation_batch(model), floats="float64"),
        epochs=2,
        shuffle=False,
        verbose=0,
        callbacks=watchers,
    ).history
    probe = next(each for each in model._flatten_layers() if isinstance(each, cases.Probe))
    yield SimpleNamespace(**locals(), steps=4 if name == "reptile" else 2)
    keras.utils.clear_session(free_memory=False)


def test_regularisers_and_add_loss_reach_the_gradient(run):
    calls, probe = CALLS.get(run.name, 1), run.probe
    moved = [
        1 - each.numpy().item() for each in (probe.regularised, probe.active.kernel, probe.added)
    ]
    assert moved == pytest.approx(np.array([100, 10 * calls, calls]) * RATE * run.steps, rel=1e-3)


def test_they_are_part_of_the_logged_losses(run):
    losses = {name: values[0] for name, values in run.history.items() if name.endswith("loss")}
    assert 80 < losses["loss"] < 200
    assert 50 < losses.get("val_loss", 100) < 200
    of_critics = [value for name, value in losses.items() if "critic" in name or "discr" in name]
    assert bool(of_critics) == (run.name in cases.WITH_CRITICS)
    assert of_critics == pytest.approx([1e4] * len(of_critics), abs=50)
    assert run.history.get("bits_per_character", [2])[0] == pytest.approx(2, abs=0.5)


def test_constraints_hold(run):
    assert run.probe.constrained.numpy() == 0.5


def test_the_networks_metrics_are_logged_and_reset(run):
    for name in ("calls", "val_calls"):
        assert run.history[name][0] == run.history[name][1] > 0


def test_callbacks_know_which_way_a_score_improves(run):
    best = {"max": max, "min": min}[run.mode](run.history[run.score])
    assert len(set(run.history[run.score])) == 2
    assert [watcher.best for watcher in run.watchers[::2]] == [best, best]
    assert run.watchers[1].monitor_op is {"max": keras.ops.greater, "min": keras.ops.less}[run.mode]
    logged = {name.removeprefix("val_") for name in run.history}
    assert {name for name in logged if not run.model.mode_of(name)} <= {
        "calls",
        "sigma",
        "learning_rate",
        *(f"learning_rate_{part}" for part in run.model.parts),
    }


def test_a_checkpoint_loads_whole(run):
    path = run.path.with_name("1.keras")
    assert keras.saving.load_model(path).optimizer.iterations == 1
    run.model.save(path)
    loaded = keras.saving.load_model(path)
    np.testing.assert_array_equal(*(cases.values(m.training_state) for m in (loaded, run.model)))
    if run.name not in cases.GENERATIVE:
        assert type(models.load(path)) is type(run.model.network)


def test_single_batches_and_arrays_are_taken(run):
    model, arguments = run.model, cases.as_arguments(cases.batch(run.model))
    model.run_eagerly, model.train_function, model.test_function = True, None, None
    assert np.isfinite(model.train_on_batch(*arguments, return_dict=True)["loss"])
    assert model.optimizer.iterations == 3
    valid = cases.as_arguments(cases.validation_batch(model))
    whole = model.evaluate(*valid, return_dict=True, verbose=0)
    assert model.test_on_batch(*valid, return_dict=True) == pytest.approx(whole, rel=1e-3)
    if run.name in cases.SEPARATION:
        stems = model.predict_on_batch(valid[0].astype("float64"))
        np.testing.assert_allclose(stems["vocals"], model(valid[0])["vocals"], atol=1e-6)


@every_objective
def test_what_is_not_honoured_is_refused_by_name(name):
    model = cases.made(name)
    if name != "supervised":
        with pytest.raises(TfsepError, match=r"has its own loss.*omit loss"):
            model.compile("adam", "mae")
        for argument in ("loss_weights", "metrics", "weighted_metrics"):
            with pytest.raises(TfsepError, match=f"omit {argument}"):
                model.compile(**{argument: 0.0 if argument == "loss_weights" else ["mae"]})
    for given, expected in (("auto", True), (True, True), (False, False)):
        model.compile("sgd", given)
        assert model.jit_compile is expected

    x, y = (*cases.as_arguments(cases.batch(model)), None)[:2]
    for call in (model.fit, model.train_on_batch):
        with pytest.raises(TfsepError, match="class_weight"):
            call(x, y, class_weight={0: 1.0})
    if name not in TAKE_WEIGHTS:
        for call in (model.fit, model.evaluate, model.train_on_batch, model.test_on_batch):
            with pytest.raises(TfsepError, match="sample_weight"):
                call(x, y, sample_weight=np.ones(2))
        with pytest.raises(TfsepError, match="sample_weight"):
            model.fit(cases.dataset((*cases.paired(), np.ones(2))), shuffle=False, verbose=0)
    if hasattr(model, "needs"):
        with pytest.raises(TfsepError, match="validation_split"):
            model.fit(x, validation_split=0.5)

    for method in ("compute_loss", "compute_metrics"):
        for owner in [model.network] + [model] * (name != "supervised"):
            original = type(owner)
            object.__setattr__(owner, "__class__", type("Mine", (original,), {method: print}))
            with pytest.raises(TfsepError, match=f"Mine overrides {method}"):
                model.make_train_function(force=True)
            object.__setattr__(owner, "__class__", original)


@pytest.mark.parametrize("name", TAKE_WEIGHTS)
def test_sample_weights_reach_the_gradient(name):
    def trained(rows, **weights):
        keras.utils.set_random_seed(0)
        model = cases.made(name, separator=cases.Separator(plain=True))
        model.compile(keras.optimizers.SGD(0.1), run_eagerly=True)
        x, y = keras.tree.map_structure(lambda each: each[rows], cases.batch(model))
        loss = model.fit(x, y, verbose=0, shuffle=False, **weights).history["loss"]
        return np.append(cases.values(model.weights), loss)

    weighted = trained([0, 1], sample_weight=np.array([2, 0]))
    np.testing.assert_allclose(weighted, trained([0]), rtol=1e-4, atol=1e-6)
    assert not np.allclose(weighted, trained([0, 1]), rtol=1e-4, atol=1e-6)


def test_a_loss_that_a_step_would_miss_is_refused():
    class Penalised(cases.Task):
        def call(self, features, frames=None):
            self.add_loss(keras.ops.sum(features))
            return super().call(features, frames)

    model = type(cases.made("single-task"))(Penalised())
    model.compile(jit_compile=False)
    with pytest.raises(TfsepError, match="the add_loss in its call would have no effect"):
        cases.fit(model)
