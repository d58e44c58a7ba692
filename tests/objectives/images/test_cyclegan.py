import keras
import numpy as np
import pytest

from tests import tiny
from tfsep import TfsepError, data, models
from tfsep.objectives import CycleGAN


@keras.saving.register_keras_serializable("cyclegan")
class Quiet(models.DenseGenerator):
    """Fifty numbers of noise would drown the one that it is given."""

    noise_size = 1


def dense(y_size=1, units=4):
    shapes = {"x": (1,), "y": (y_size,)}
    return Quiet(shapes=shapes, conditions=["x"], units=units, bounded=False)


@pytest.mark.parametrize("y_size", [1, 2])
def test_the_loss_is_that_of_the_equation(y_size):
    model = CycleGAN(dense(y_size), cycle_weight=3, identity_weight=7, discriminator_width=4)
    model.compile(run_eagerly=True)
    for generator in (model.generator, model.inverse):
        kernel = generator.weights[0]
        kernel.assign(kernel * (np.arange(len(kernel.numpy())) >= generator.noise_size)[:, None])
    x, y = 20 * tiny.noise(5, 1), 20 * tiny.noise(5, y_size, seed=1)
    noise = np.zeros((5, model.generator.noise_size), "float32")

    def g(given):
        return model.generator({"noise": noise, "x": given})["y"].numpy()

    def f(given):
        return model.inverse({"noise": noise, "y": given})["x"].numpy()

    d_x, d_y = model.discriminator.networks
    adversarial = np.logaddexp(0, -d_y(g(x))).mean() + np.logaddexp(0, -d_x(f(y))).mean()
    cycle = np.abs(f(g(x)) - x).mean() + np.abs(g(f(y)) - y).mean()
    identity = np.abs(g(y) - y).mean() + np.abs(f(x) - x).mean() if y_size == 1 else 0
    logs = model.test_step({"x": {"x": x[:, None]}, "y": {"y": y[:, None]}})
    assert float(logs["loss"]) == pytest.approx(adversarial + 3 * cycle + 7 * identity, rel=1e-4)


def test_it_learns_both_ways_without_a_pair_and_survives_saving(tmp_path):
    keras.utils.set_random_seed(0)
    rng = np.random.default_rng(0)
    x, y = rng.normal(0, 4, (1000, 1)), rng.normal(6, 4, (1000, 1))
    model = CycleGAN(dense(units=32), identity_weight=0, cycle_weight=0.2, discriminator_width=16)
    rate = keras.optimizers.schedules.PolynomialDecay(5e-3, 1500, 0.0)
    model.compile({part: keras.optimizers.Adam(rate, 0.5) for part in model.parts})
    batches = data.parts_set([{"x": x}, {"y": y}], model, batch_size=32).take(30).cache().repeat()
    model.fit(batches, steps_per_epoch=1500, shuffle=False, verbose=0)

    generated = model.generate({"x": x})["y"]
    assert generated.mean() == pytest.approx(6, abs=1)
    model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    noise = rng.standard_normal((1000, 1), "float32")
    returned = loaded.inverse({"noise": noise, "y": loaded.generate({"x": x})["y"]})["x"]
    assert np.abs(returned - x).mean() < 0.5


def test_batch_normalisation_follows_the_real_conditions_alone():
    shapes = {"x": (16, 16, 1), "y": (16, 16, 1)}
    generator = models.UNetGenerator(shapes=shapes, conditions=["x"], filters=1)
    model = CycleGAN(generator, discriminator_width=2)
    model.compile(run_eagerly=True)
    model.train_on_batch(
        {name: {name: np.full((2, 2, 16, 16, 1), name == "y", "float32")} for name in shapes}
    )
    # The first layers have no bias, so a black picture leaves their means at 0.
    ours, inverse = (
        next(weight for weight in each.weights if weight.name == "moving_mean").numpy()
        for each in (generator, model.inverse)
    )
    assert not ours.any() and inverse.any()


@pytest.mark.parametrize(
    "settings",
    [
        {"shapes": {"x": (1,), "y": (1,)}},
        {"shapes": {"x": (1,), "y": (1,), "z": (1,)}, "conditions": ["x"]},
    ],
)
def test_a_generator_that_cannot_be_turned_round_is_refused(settings):
    with pytest.raises(TfsepError, match="two parts"):
        CycleGAN(models.DenseGenerator(**settings))
