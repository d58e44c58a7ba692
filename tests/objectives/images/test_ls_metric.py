import keras
import numpy as np
import pytest

from tfsep import TfsepError, models
from tfsep.objectives import GenerativeFactorGAN

SHAPES = {"x": (4, 4, 1), "y": (4, 4, 2)}


def untrained(shapes=SHAPES, conditions=()):
    keras.utils.set_random_seed(0)
    generator = models.DenseGenerator(shapes=shapes, conditions=conditions, units=4)
    return GenerativeFactorGAN(generator, discriminator_width=2)


def test_its_own_samples_score_as_a_guess_and_others_lower():
    model = untrained(conditions=["x"])
    given = {"x": np.random.default_rng(0).random((100, 4, 4, 1))}
    own = given | model.generate(given)
    white = own | {"y": np.full((100, 4, 4, 2), 255, np.uint8)}
    same, other = (model.ls_metric(each, filters=8, epochs=80, runs=2) for each in (own, white))
    np.testing.assert_allclose(same, 0.25, atol=0.02)
    assert other.max() < 0.15 and other[0] != other[1]


def test_what_it_cannot_score_is_refused():
    model = untrained()
    real = {name: np.zeros((5, *shape)) for name, shape in SHAPES.items()}
    for images, options, message in [
        ({"x": real["x"]}, {}, "each of"),
        (real | {"y": real["y"][:4]}, {}, "differ in number"),
        ({name: each[:4] for name, each in real.items()}, {}, "at least 5 images"),
        (real, {"runs": 0}, "at least 1"),
    ]:
        with pytest.raises(TfsepError, match=message):
            model.ls_metric(images, **options)
    with pytest.raises(TfsepError, match="one height and width"):
        untrained({"x": (1,), "y": (1,)}).ls_metric(real)
