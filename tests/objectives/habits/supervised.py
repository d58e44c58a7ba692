"""`Supervised` takes a loss and metrics as any Keras model does."""

import logging

import keras
import numpy as np
import pytest
import tensorflow as tf

from tests.objectives.habits import cases
from tfsep import TfsepError
from tfsep.layers import fourier
from tfsep.objectives import Supervised

X, Y = cases.paired(16, examples=4)
WEIGHTS = np.float32([2, 0, 1, 0.5])


@keras.saving.register_keras_serializable("habits")
def fourth_power(y_true, y_pred):
    return keras.ops.mean((y_true - y_pred) ** 4, axis=(1, 2))


def compiled(objective=Supervised, **arguments):
    keras.utils.set_random_seed(0)
    model = objective(cases.Separator(plain=True))
    model.compile(keras.optimizers.SGD(0.1), **{"jit_compile": False, **arguments})
    return model


def errors(model):
    return {source: np.asarray(stem) - Y[source] for source, stem in model(X).items()}


@pytest.mark.parametrize(
    ("arguments", "sample_weight"),
    [
        ({"loss": "mae"}, None),
        ({"loss": keras.losses.Huber(0.1), "loss_weights": 2.0}, None),
        ({"loss": {"vocals": fourth_power}}, WEIGHTS),
        (
            {
                "loss": {"vocals": "mse", "accompaniment": keras.losses.LogCosh("sum")},
                "loss_weights": {"vocals": 3.0, "accompaniment": 0.1},
            },
            {"vocals": WEIGHTS, "accompaniment": WEIGHTS[::-1]},
        ),
    ],
)
def test_a_loss_trains_as_it_does_in_keras_and_is_saved(arguments, sample_weight, tmp_path):
    compiled(**arguments, run_eagerly=True).save(tmp_path / "model.keras")
    ours = keras.saving.load_model(tmp_path / "model.keras")
    theirs = compiled().separator
    theirs.compile(keras.optimizers.SGD(0.1), **arguments, run_eagerly=True)
    # Keras lines weights up with the last axis of a loss.
    per_sample = sample_weight
    if isinstance(sample_weight, dict):
        per_sample = {source: each[:, None] for source, each in sample_weight.items()}
    logs = ours.train_on_batch(X, Y, sample_weight, return_dict=True)
    expected = theirs.train_on_batch(X, Y, per_sample, return_dict=True)
    assert {name: logs[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    np.testing.assert_allclose(cases.values(ours.weights), cases.values(theirs.weights), atol=1e-6)


def test_metrics_are_logged_for_all_sources_or_for_one_and_are_saved(tmp_path):
    root = keras.metrics.RootMeanSquaredError(name="rms")
    metrics = {"metrics": ["mae", fourth_power], "weighted_metrics": {"vocals": ["mae", root]}}
    compiled(**metrics, steps_per_execution=2).save(tmp_path / "model.keras")
    model = keras.saving.load_model(tmp_path / "model.keras")
    assert model.steps_per_execution == 2
    error, weights = errors(model), WEIGHTS[:, None, None] / WEIGHTS.mean()
    expected = {
        "mae": np.abs([*error.values()]).mean(),
        "fourth_power": np.power([*error.values()], 4).mean(),
        "vocals_mae": np.mean(weights * np.abs(error["vocals"])),
        "vocals_rms": np.mean(weights * error["vocals"] ** 2) ** 0.5,
    }
    logs = model.evaluate(X, Y, 2, 0, WEIGHTS, return_dict=True)
    assert {name: logs[name] for name in expected} == pytest.approx(expected, rel=1e-5)

    stopper = keras.callbacks.EarlyStopping("val_vocals_rms")
    history = model.fit(X, Y, 3, 2, 0, [stopper], validation_split=0.25).history
    assert set(history) >= {*expected, *(f"val_{name}" for name in expected)}
    assert stopper.best == min(history["val_vocals_rms"])


def test_loss_weights_apply_to_its_own_criterion():
    model = compiled(lambda n: Supervised(n, criterion="mse"), loss_weights={"vocals": 5})
    squares = {source: np.mean(error**2) for source, error in errors(model).items()}
    expected = (5 * squares["vocals"] + squares["accompaniment"]) / 2
    assert model.train_on_batch(X, Y) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "loss", ["mae", lambda true, estimate: tf.reduce_mean(abs(true - estimate))]
)
def test_the_silence_that_pads_a_validation_batch_does_not_count(loss):
    model = compiled(loss=loss, metrics=["mse"], jit_compile=callable(loss))
    model.separator.steps[0].bias.assign([9, 9])
    expected = {
        "loss": sum(np.abs(error).mean() for error in errors(model).values()),
        "mse": np.square([*errors(model).values()]).mean(),
    }
    padded = tf.nest.map_structure(lambda each: np.concatenate([each, 0 * each[:2]]), (X, Y))
    logs = model.evaluate(*padded, batch_size=3, verbose=0, return_dict=True)
    assert {name: logs[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_compute_loss_and_compute_metrics_can_be_overridden():
    class Mine(Supervised):
        def __init__(self, separator):
            super().__init__(separator)
            self.peak = keras.metrics.Mean(name="peak")

        def compute_loss(self, x=None, y=None, y_pred=None, sample_weight=None):
            self.peak.update_state(tf.reduce_max(x))
            return super().compute_loss(x, y, y_pred, sample_weight) * 0 + y_pred["vocals"]

        def compute_metrics(self, x, y, y_pred, sample_weight=None):
            return super().compute_metrics(x, y, y_pred, sample_weight) | {"rows": tf.shape(x)[0]}

    model = compiled(Mine)
    expected = {"loss": np.mean(model(X)["vocals"]), "peak": X.max(), "rows": 4}
    logs = model.evaluate(X, Y, verbose=0, return_dict=True)
    assert {name: logs[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    assert model.train_on_batch(X, Y, return_dict=True) == pytest.approx(expected, abs=1e-6)
    np.testing.assert_allclose(model.separator.steps[0].bias, [-0.1, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"loss": {"vocal": "mae"}}, 'In loss: .* Did you mean "vocals"'),
        ({"loss": "mea"}, "In loss: 'mea' is not understood"),
        ({"loss": ["mae", "mse"]}, "which source each entry of loss is for"),
        ({"loss_weights": {"vocals": "1"}}, "In loss_weights"),
        ({"metrics": [["mae"], ["mse"]]}, "use a dict by source"),
        ({"metrics": [keras.metrics.MeanAbsoluteError("sdr")]}, '"sdr" is logged already'),
    ],
)
def test_what_is_ambiguous_is_refused_by_name(arguments, message):
    with pytest.raises(TfsepError, match=message):
        compiled(**arguments)


def test_wrong_batches_are_refused():
    model = compiled()
    with pytest.raises(TfsepError, match=r"sample_weight must be .* one number for each example"):
        model.train_on_batch(X, Y, np.ones((4, 16)))
    with pytest.raises(TfsepError, match="floats from -1 to 1, not int16"):
        model.train_on_batch(X.astype("int16"), Y)
    with pytest.raises(TfsepError, match=r"and vocals \(4, 16\)"):
        model.train_on_batch(X, {source: stem[..., 0] for source, stem in Y.items()})


def test_xla_is_used_unless_the_step_holds_an_fft(caplog):
    is_compiled = []

    def loss(transform):
        def function(y_true, y_pred):
            is_compiled.append(tf.__internal__.get_enclosing_xla_context() is not None)
            return tf.abs(transform((y_true - y_pred)[..., 0]))

        return {"vocals": function}

    with caplog.at_level(logging.WARNING):
        model = compiled(loss=loss(lambda x: fourier.rfft(x)[0]), jit_compile="auto")
        model.fit(X, Y, verbose=0)
        assert (is_compiled, caplog.messages) == ([True], [])
        np.testing.assert_allclose(model.predict(X, verbose=0)["vocals"], model(X)["vocals"], 1e-4)

        model = compiled(loss=loss(tf.signal.rfft), jit_compile=True)
        model.fit(X, Y, verbose=0)
    assert not is_compiled[-1]
    assert model.optimizer.iterations == 1
    assert ["without XLA" in message for message in caplog.messages] == [True]
