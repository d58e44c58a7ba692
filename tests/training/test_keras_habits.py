"""One fresh process does what a Keras user would, and each test looks at a part of the result."""

import json
from pathlib import Path

import keras
import numpy as np
import pytest

import tfsep
from tests import fresh, tiny
from tests.training import runs
from tfsep.training import build, configure, train

# From 0.01 down to 0 over eight steps, of which an epoch has two.
ANNEALED = runs.BRIEF | {"epochs": 4, "schedule": "anneal"}


def halving():
    """Nothing counts as better, so it halves the rate after every epoch but the first."""
    return keras.callbacks.ReduceLROnPlateau("val_sdr", 0.5, patience=1, min_delta=99)


def rates_in(fit):
    rates = []

    class Note(keras.callbacks.Callback):
        def on_train_batch_begin(self, batch, logs=None):
            if not batch:
                rates.append([float(each.learning_rate) for each in self.model.optimizers.values()])

    fit(Note())
    return rates


def on_a_built_recipe(songs):
    model = build(configure("band-split", network=runs.NETWORK, **ANNEALED))
    batches = tiny.batches(model, songs)
    options = {"validation_data": batches.take(1), "steps_per_epoch": 2, "verbose": 0}
    saving = keras.callbacks.ModelCheckpoint("objective.keras")

    def fit(*callbacks):
        model.fit(batches, epochs=4, callbacks=list(callbacks), shuffle=False, **options)

    found = {"plateau": rates_in(lambda note: fit(halving(), note))}
    scheduler = keras.callbacks.LearningRateScheduler(lambda epoch: 0.1 / (epoch + 1))
    found["scheduler"] = rates_in(lambda note: fit(scheduler, saving, note))
    return found, model.network


class WithCritic(tfsep.objectives.Supervised):
    """The least that has a second optimizer, which takes two steps for each of the first."""

    def __init__(self, separator):
        super().__init__(separator)
        self.opinion = self.add_weight((), "ones")

    @property
    def parts(self):
        return {**super().parts, "critic": [self.opinion]}

    def steps_of(self, part):
        return 2 if part == "critic" else 1

    def train_step(self, data):
        for _ in range(2):
            self.minimise("critic", lambda: {"loss": self.opinion**2})
        return super().train_step(data)


def as_a_callback_of_train(songs):
    tfsep.objectives.register("with-critic")(WithCritic)
    settings = ANNEALED | {"objective": {"name": "with-critic"}}

    def fit(*callbacks):
        options = {"data": songs, "init": "waveform.keras", "settings": settings}
        train("band-split", "two", callbacks=[halving(), *callbacks], **options)

    return rates_in(lambda note: fit(note, runs.StopAfter(3))) + rates_in(fit)


def accumulated(songs):
    settings = runs.SETTINGS | {"gradient_accumulation_steps": 3}
    model = build(configure("band-split", **settings | {"epochs": 9}))
    batch, moved = next(iter(tiny.batches(model, songs))), []
    for _ in range(6):
        before = tiny.weights(model.network)
        model.train_on_batch(*batch)
        moved.append(bool((tiny.weights(model.network) != before).any()))
    return moved


def distance_after_starting_from(path, network, songs):
    settings = runs.BRIEF | {"learning_rate": 1e-9}
    tuned = train("band-split", f"from-{Path(path).stem}", data=songs, init=path, settings=settings)
    return [type(tuned).__name__, float(np.abs(tiny.weights(tuned) - tiny.weights(network)).max())]


def habits(songs):
    found, network = on_a_built_recipe(songs)
    found["starts"] = [distance_after_starting_from("objective.keras", network, songs)]
    common = {"sample_rate": 8000, "channels": 1}
    masks = keras.Sequential([keras.layers.Dense(2, activation="softmax")])
    masking = tfsep.models.Masking(masks, fft_size=64, hop=16, **common)
    waveform = tfsep.models.Waveform(keras.Sequential([keras.layers.Dense(2)]), **common)
    masking.build(), waveform.build()
    tfsep.models.save(masking, "masking")
    waveform.save("waveform.keras")
    for path, start in (("masking", masking), ("waveform.keras", waveform)):
        found["starts"].append(distance_after_starting_from(path, start, songs))
    print(json.dumps(found | {"train": as_a_callback_of_train(songs), "moved": accumulated(songs)}))


@pytest.fixture(scope="module")
def found(songs, tmp_path_factory):
    return json.loads(fresh.call(habits, songs, cwd=tmp_path_factory.mktemp("habits")))


HALVED = [0.01, 0.0075, 0.005 / 2, 0.0025 / 4]


def test_a_plateau_lowers_a_built_recipes_schedule(found):
    assert np.ravel(found["plateau"]) == pytest.approx(HALVED, rel=1e-5)


def test_a_scheduler_replaces_a_built_recipes_schedule(found):
    assert np.ravel(found["scheduler"]) == pytest.approx([0.1, 0.05, 0.1 / 3, 0.025], rel=1e-5)


def test_a_plateau_lowers_every_optimizer_of_a_run_and_is_resumed(found):
    rates = np.transpose(found["train"])
    assert len(rates) > 1
    np.testing.assert_allclose(rates, [HALVED] * len(rates), rtol=1e-5)


def test_a_recipe_accumulates_gradients(found):
    assert found["moved"] == [False, False, True] * 2


def test_an_objectives_keras_file_and_wrapped_models_are_starts(found):
    kinds, distances = zip(*found["starts"], strict=True)
    assert kinds == ("BandSplit", "Masking", "Waveform") and max(distances) < 1e-6


def test_two_rules_for_a_plateau_are_refused(songs, tmp_path):
    with pytest.raises(tfsep.TfsepError, match=r"plateau would undo .* ReduceLROnPlateau"):
        runs.run(tmp_path, songs, {"schedule": "plateau"}, callbacks=[halving()])
