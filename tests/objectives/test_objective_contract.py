"""What every objective must do."""

import keras
import numpy as np
import pytest

import tfsep
from tests import tiny
from tests.objectives.on_two_replicas import SHALLOW
from tfsep import training
from tfsep.core.settings import merged

every_recipe = pytest.mark.parametrize("recipe", tiny.RECIPES)


def objective(recipe):
    """With the papers' optimizer. Muon is slow to trace, so only its own recipe keeps it."""
    optimizer = "muon" if recipe == "band-split" else "adam"
    return tiny.objective(recipe, optimizer=optimizer)


def shallow(recipe, network=None, **changes):
    """With one of each repeated layer and step, where the number is not the subject."""
    optimizer = "muon" if recipe == "band-split" else "adam"
    settings = tiny.recipe_settings(recipe, network, optimizer=optimizer, **changes)
    settings = merged(settings, SHALLOW.get(recipe, {}))
    if network:
        settings["network"] = {"name": network, **tiny.NETWORKS[network]}
        settings = merged(settings, SHALLOW[network])
    return training.build(training.configure(recipe, **settings))


def state(model):
    return [variable.numpy() for variable in model.training_state]


def assert_trains_every_part(model, songs, steps=2):
    before = {part: [v.numpy() for v in variables] for part, variables in model.parts.items()}
    history = model.fit(tiny.batches(model, songs), steps_per_epoch=steps, shuffle=False, verbose=0)
    assert np.isfinite(list(history.history.values())).all()
    for part, variables in model.parts.items():
        assert all(np.isfinite(variable).all() for variable in variables)
        assert any(np.any(v.numpy() != old) for v, old in zip(variables, before[part], strict=True))


@every_recipe
def test_it_fits_evaluates_and_resumes_from_a_keras_file(recipe, songs, tmp_path):
    model = objective(recipe)
    batches, valid = tiny.batches(model, songs), tfsep.data.validation_set(songs, model, seconds=3)
    saver = keras.callbacks.ModelCheckpoint(tmp_path / "model.keras", "val_sdr", mode="max")
    options = {"steps_per_epoch": 2, "shuffle": False, "verbose": 0}
    history = model.fit(batches, validation_data=valid, callbacks=[saver], **options).history
    scores = model.evaluate(valid, return_dict=True, verbose=0)
    assert scores["vocals_sdr"] == pytest.approx(history["val_vocals_sdr"][0], abs=1e-4)
    assert "sdr" not in history
    assert all(values[0] != 0 for values in history.values())

    loaded = keras.saving.load_model(tmp_path / "model.keras")
    for ours, theirs in zip(state(loaded), state(model), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    loaded.fit(batches, **options)
    for part, optimizer in loaded.optimizers.items():
        assert int(optimizer.iterations) == 4 * loaded.steps_of(part)
    assert tfsep.Separator(tmp_path / "model.keras").sources == ("vocals", "accompaniment")


# `test_replicas.py` trains every objective in float16.
@pytest.mark.parametrize(
    ("recipe", "precision"),
    [("multitask", "mixed_float16"), *((recipe, "mixed_bfloat16") for recipe in tiny.RECIPES)],
)
def test_it_trains_in_mixed_precision(recipe, precision, songs, tmp_path):
    model = shallow(recipe, precision=precision)
    scaled = [isinstance(o, keras.optimizers.LossScaleOptimizer) for o in model.optimizers.values()]
    assert set(scaled) == {precision == "mixed_float16"}
    # Loss scaling starts high, and skips steps until it has come down.
    assert_trains_every_part(model, songs, steps=14 if precision == "mixed_float16" else 2)

    model.save(tmp_path / "model.keras")
    loaded, mixture = (
        keras.saving.load_model(tmp_path / "model.keras"),
        tiny.noise(1, 500, model.separator.channels),
    )
    np.testing.assert_array_equal(loaded(mixture)["vocals"], model(mixture)["vocals"])


@pytest.mark.parametrize("recipe", list(tiny.RECIPES)[1:])
def test_it_trains_band_split(recipe, songs):
    assert_trains_every_part(shallow(recipe, "band-split"), songs)
