import keras
import numpy as np
import pytest
from PIL import Image

from tests import tiny
from tfsep import data, models
from tfsep.objectives import GenerativeFactorGAN


def test_a_generator_learns_a_dependency_from_few_pairs_and_survives_saving(tmp_path):
    keras.utils.set_random_seed(0)
    rng = np.random.default_rng(0)
    # On a scale at which discriminators whose slope is at most 1 can be confident.
    given = rng.normal(0, 4, (2000, 1))
    answers = 2 - given + rng.normal(0, 1, given.shape)
    generator = models.DenseGenerator(
        shapes={"x": (1,), "y": (1,)}, conditions=["x"], units=32, bounded=False
    )
    model = GenerativeFactorGAN(generator, discriminator_width=32)
    model.compile(
        {part: keras.optimizers.Adam(2e-3, 0.5) for part in ("generator", "discriminators")}
    )
    observations = [
        {"x": given[:50], "y": answers[:50]},
        {"x": given[50:1000]},
        {"y": answers[1000:]},
    ]
    batches = data.parts_set(observations, model, batch_size=64)
    model.fit(batches, steps_per_epoch=800, shuffle=False, verbose=0)
    # At the full rate the mean swings by up to 1, and rounding decides where the last step lands.
    for optimizer in model.optimizers.values():
        optimizer.learning_rate = 2e-4
    model.fit(batches, steps_per_epoch=400, shuffle=False, verbose=0)

    generated = model.generate({"x": given})["y"]
    assert generated.mean() == pytest.approx(2, abs=0.5)
    assert np.corrcoef(given.ravel(), generated.ravel())[0, 1] < -0.7
    model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    np.testing.assert_allclose(loaded.generate({"x": given})["y"], generated, atol=1e-5)
    assert np.isfinite(loaded.evaluate(batches, steps=1, verbose=0)).all()


@pytest.mark.parametrize("conditional", [False, True])
def test_image_pairs_and_segmentation_run_on_folders(tmp_path, conditional):
    for part, shades in {"scene": (10, 20, 30), "map": (20, 30, 40)}.items():
        (tmp_path / part).mkdir()
        for shade in shades:
            Image.new("RGB", (40, 30), (shade,) * 3).save(tmp_path / part / f"{shade}.PNG")
    shapes = {"scene": (16, 16, 3), "map": (16, 16, 1)}
    generator = (
        models.UNetGenerator(shapes=shapes, conditions=["scene"], filters=2)
        if conditional
        else models.ConvolutionalGenerator(shapes=shapes, filters=2)
    )
    model = GenerativeFactorGAN(generator, discriminators="convolutional", discriminator_width=2)
    model.compile(jit_compile=False)
    batches = data.image_set({part: tmp_path / part for part in shapes}, model, batch_size=16)

    batch = next(iter(batches))
    pairs = batch["scene+map"]
    np.testing.assert_allclose(pairs["scene"][..., :1], pairs["map"])
    assert np.unique(np.round(255 * pairs["map"])).tolist() == [20, 30]
    assert np.unique(np.round(255 * batch["map"]["map"])).tolist() == [20, 30, 40]

    before = tiny.weights(generator)
    model.fit(batches, steps_per_epoch=1, shuffle=False, verbose=0)
    assert not np.array_equal(tiny.weights(generator), before)
    generated = model.generate({"scene": pairs["scene"][:3, 0]} if conditional else 3)
    assert generated["map"].shape == (3, 16, 16, 1)
