import keras
import numpy as np
import pytest
import tensorflow as tf
from scipy.stats import multivariate_normal

from tests import tiny
from tfsep import TfsepError, models, training
from tfsep.layers.spectral_norm import SpectralLayer
from tfsep.objectives import FactorGAN, GenerativeFactorGAN
from tfsep.objectives.factors import FactorisedDiscriminator, factorise


def written(*arguments, **options):
    return [
        f"{factor.kind[0]}({','.join(map(''.join, factor.groups))})"
        for factor in factorise(*arguments, **options)
    ]


@pytest.mark.parametrize(
    ("factorisation", "options", "expected"),
    [
        ("flat", {}, "m(a) m(b) m(c) p(a,b,c) q(a,b,c)"),
        ("flat", {"conditions": ["a"]}, "m(b) m(c) p(a,b,c) q(a,b,c)"),
        ("flat", {"p_dependency": False}, "m(a) m(b) m(c) q(a,b,c)"),
        ("flat", {"p_dependency": False, "conditions": ["a"]}, "m(b) m(c) p(a,b,c) q(a,b,c)"),
        ("autoregressive", {}, "m(a) m(b) p(a,b) q(a,b) m(c) p(ab,c) q(ab,c)"),
        (("a", ["b", "c"]), {}, "m(a) m(b) m(c) p(b,c) q(b,c) p(a,bc) q(a,bc)"),
        ("joint", {}, "m(abc)"),
    ],
)
def test_the_factors_of_each_variant(factorisation, options, expected):
    assert written(factorisation, ["a", "b", "c"], **options) == expected.split()


def test_both_losses_worked_by_hand():
    def summing():
        return keras.layers.Dense(1, use_bias=False, kernel_initializer="ones")

    judge = FactorisedDiscriminator(factorise("flat", ["a", "b"]), summing)
    fake = {"a": tf.constant([[1.0], [0.0]]), "b": tf.constant([[2.0], [0.0]])}
    real = {"a": tf.zeros((2, 1)), "b": tf.zeros((2, 1))}
    judge(fake)
    judge.networks[3].kernel.assign([[0.5], [0.5]])

    def softplus(*logits):
        return np.mean(np.log1p(np.exp(logits)))

    np.testing.assert_allclose(judge(fake), [1 + 2 + 3 - 1.5, 0])
    assert float(judge.generator_loss(fake)) == pytest.approx(softplus(-4.5, 0))
    marginals = 2 * softplus(0) + softplus(1, 0) + softplus(2, 0)
    dependencies = 2 * softplus(0) + softplus(-1.5, 0) + softplus(0.5, 1)
    loss = judge.discriminator_loss(lambda names: real, fake)
    assert float(loss) == pytest.approx(marginals + dependencies)


@pytest.mark.parametrize("factorisation", ["flat", "autoregressive"])
def test_the_combined_logit_approaches_the_log_density_ratio(factorisation):
    keras.utils.set_random_seed(0)
    p = multivariate_normal([0.4, 0, 0], [[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]], seed=1)
    q = multivariate_normal([0, 0.4, 0], [[1, -0.3, 0], [-0.3, 1, 0.2], [0, 0.2, 1.5]], seed=2)

    def parts(samples):
        return {name: np.float32(samples[:, [i]]) for i, name in enumerate("abc")}

    judge = FactorisedDiscriminator(
        factorise(factorisation, list("abc")),
        lambda: keras.Sequential([keras.layers.Dense(32, "silu"), keras.layers.Dense(1)]),
    )
    points = np.concatenate([p.rvs(300), q.rvs(300)])
    points = points[(p.pdf(points) > 0.01) & (q.pdf(points) > 0.01)]
    judge(parts(points))
    optimizer = keras.optimizers.Adam(keras.optimizers.schedules.CosineDecay(0.02, 800))

    @tf.function
    def step(real, fake):
        with tf.GradientTape() as tape:
            loss = judge.discriminator_loss(lambda names: real, fake)
        optimizer.apply(tape.gradient(loss, judge.weights), judge.weights)

    for _ in range(800):
        step(parts(p.rvs(256)), parts(q.rvs(256)))
    truth = p.logpdf(points) - q.logpdf(points)
    assert np.abs(judge(parts(points)) - truth).mean() < 0.15 * np.abs(truth).mean()


def test_spectral_normalisation_brings_the_largest_gain_to_one():
    layer = SpectralLayer(5, bias=False)
    layer(tf.eye(7))
    layer.kernel.assign(30 * tiny.noise(7, 5))
    for _ in range(60):
        matrix = layer(tf.eye(7), training=True)
    assert np.linalg.norm(matrix, 2) == pytest.approx(1, abs=1e-3)


def test_each_step_leaves_the_other_side_alone(songs):
    model = tiny.objective("factorgan")
    batch, sides = next(iter(tiny.batches(model, songs))), [model.separator, model.discriminator]

    def changed(step, *arguments):
        before = [tiny.weights(side) for side in sides]
        step(batch, *arguments)
        return [np.any(tiny.weights(side) != old) for side, old in zip(sides, before, strict=True)]

    # Running averages move without any gradient, so look at a kernel of each side too.
    trained = [side.trainable_weights[0] for side in sides]
    untrained = [kernel.numpy() for kernel in trained]
    assert changed(model.discriminator_step, 1) == [False, True]
    assert changed(model.separator_step) == [True, False]
    assert all(np.any(new.numpy() != old) for new, old in zip(trained, untrained, strict=True))


def test_noise_changes_the_masks_and_separating_uses_none():
    model, magnitudes = tiny.network("mask-unet"), np.abs(tiny.noise(1, 16, 33, 1))
    plain = model.estimate(magnitudes)["vocals"]
    assert not np.allclose(model.estimate(magnitudes, noise=9 * tiny.noise(1, 50))["vocals"], plain)
    np.testing.assert_allclose(model.estimate(magnitudes, noise=tf.zeros((1, 50)))["vocals"], plain)


def test_wrong_pairings_are_refused(songs):
    with pytest.raises(TfsepError, match="add up to the mixture, and those of a ValidUNet"):
        FactorGAN(tiny.network("valid-unet"), p_dependency=False)
    with pytest.raises(TfsepError, match="must name each"):
        FactorGAN(tiny.network(), factorisation=["vocals", "drums"])
    with pytest.raises(TfsepError, match="batch of at least 2"):
        tiny.objective("factorgan", batch_size=1)
    model = tiny.objective("factorgan")
    with pytest.raises(TfsepError, match="batch of at least 2"):
        model.fit(tiny.batches(model, songs, batch_size=1), steps_per_epoch=1, verbose=0)


def kernels(layer):
    return [tuple(weight.shape) for weight in layer.weights if weight.name == "kernel"]


def test_the_thesiss_shapes():
    model = training.build(training.configure("factorgan", "paper"))
    assert model.spectra.shape == (128, 256, 1)
    assert [shape[2] for shape in kernels(model.separator.unet) if shape[0] == 3][-4:] == [
        512,
        256,
        128,
        64,
    ]
    marginal, _, dependency, _ = map(kernels, model.discriminator.networks)
    assert (marginal[0], dependency[0], marginal[-1]) == (
        (4, 4, 1, 32),
        (4, 4, 2, 32),
        (4 * 8 * 512, 1),
    )

    digits = GenerativeFactorGAN(models.DenseGenerator(shapes={"a": (28, 28, 1), "b": (28, 28, 1)}))
    digits.build(None)
    assert kernels(digits.generator) == [(50, 128), (128, 128), (128, 1568)]
    assert kernels(digits.discriminator.networks[2]) == [(1568, 128), (128, 128), (128, 1)]

    images = models.ConvolutionalGenerator(shapes={"shoe": (64, 64, 3), "edges": (64, 64, 1)})
    assert images({"noise": tf.zeros((1, 50))})["edges"].shape == (1, 64, 64, 1)
    assert [shape[2] for shape in kernels(images)] == [1024, 512, 256, 128, 64, 64]
