import numpy as np
import pytest
import tensorflow as tf

from tests import tiny
from tfsep import training
from tfsep.layers.stft import power_law


def test_every_loss_worked_by_hand():
    """With a mask of one half and c = a: g(a) = b̄ = a/2, ā = 3a/2 and g(ā) = 3a/4."""
    model = tiny.objective("synthetic-mixtures", objective={"gan_weight": 0.5}, learning_rate=1e-12)
    for weight in model.weights:
        weight.assign(tf.zeros_like(weight))
    for discriminator in model.discriminators.values():
        for judge in discriminator.judges:
            judge.weights[-1].assign([0.2])
    a = tiny.noise(2, 1, model.needs.samples, 1)
    logs = model.train_step(
        {"mixtures": tf.constant(a), "solos": {"accompaniment": tf.constant(a)}}
    )

    def apart(first, second):
        magnitudes = model.spectra.of(a[:, 0])
        return np.mean(np.abs(power_law(first * magnitudes) - power_law(second * magnitudes)))

    rebuilt = {
        "r1": apart(0.5, 1),
        "r2": apart(0.25, 0.5),
        "r3": apart(0.75, 1),
        "r4": apart(0.75, 0.5),
    }
    expected = rebuilt | {"gan_c": 0.64, "gan_a": 0.64, "discriminator_loss": 2 * (0.64 + 0.04)}
    expected["loss"] = sum(rebuilt.values()) + 0.5 * 2 * 0.64
    assert {name: float(value) for name, value in logs.items()} == pytest.approx(expected, abs=1e-4)
    assert float(power_law(tf.constant(1024.0))) == pytest.approx(8, abs=1e-3)


def test_each_discriminator_learns_its_own_real_from_its_own_fake():
    model = tiny.objective("synthetic-mixtures", learning_rate=0.01)
    a, c = (tiny.noise(2, model.needs.samples, 1, seed=seed) * 8**seed for seed in (0, 1))
    g_a = model.separator(a)["accompaniment"]
    _, pictures = model.separator_step(
        {"mixtures": a[:, None], "solos": {"accompaniment": c[:, None]}}
    )
    step = tf.function(lambda: model.discriminator_step(pictures))
    for _ in range(150):
        step()
    for term, pair in {"gan_c": (c, g_a), "gan_a": (a, a - g_a + c)}.items():
        expected = [power_law(model.spectra.of(each)) for each in pair]
        np.testing.assert_allclose(pictures[term], expected, atol=1e-4)
        scores = [np.mean(model.discriminators[term](each)[0]) for each in expected]
        assert scores == pytest.approx([1, 0], abs=0.2)


def test_each_step_leaves_the_other_side_alone(songs):
    model = tiny.objective("synthetic-mixtures")
    judges = model.discriminators.values()
    separator, discriminators = tiny.weights(model.separator), tiny.weights(*judges)
    _, pictures = model.separator_step(next(iter(tiny.batches(model, songs))))
    assert np.array_equal(tiny.weights(*judges), discriminators)
    assert not np.array_equal(stepped := tiny.weights(model.separator), separator)
    model.discriminator_step(pictures)
    assert np.array_equal(tiny.weights(model.separator), stepped)
    assert not np.array_equal(tiny.weights(*judges), discriminators)


@pytest.mark.parametrize(
    ("terms", "logged"),
    [(["gan_c"], {"gan_c", "discriminator_loss"}), (["r1", "r4"], {"r1", "r4"})],
)
def test_terms_can_be_switched_off_and_no_voice_is_ever_read(songs, terms, logged):
    model = tiny.objective("synthetic-mixtures", objective={"terms": terms})
    batch = next(iter(tiny.batches(model, songs)))
    assert (set(batch), set(batch["solos"])) == ({"mixtures", "solos"}, {"accompaniment"})
    assert set(model.train_step(batch)) == {"loss", *logged}


def test_the_papers_shapes_and_schedule():
    model = training.build(training.configure("synthetic-mixtures", "paper"))
    assert model.spectra.shape == (256, 256, 1)
    assert model.separator.encoder(model.blank_picture()).shape == (1, 64, 64, 256)
    assert len(model.separator.residuals) == 8
    scores = model.discriminators["gan_a"](model.blank_picture())
    assert [each.shape[1] for each in scores] == [16, 8, 4]
    for step, rate in ((99_999, 1e-4), (100_000, 5e-5)):
        model.optimizer.iterations.assign(step)
        assert float(model.optimizer.learning_rate) == pytest.approx(rate)
