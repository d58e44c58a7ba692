import keras
import numpy as np
import pytest
import tensorflow as tf

from tests import tiny
from tfsep import TfsepError, training
from tfsep.objectives import Adversarial
from tfsep.objectives.separation.adversarial import distance_and_penalty


@pytest.mark.parametrize(("slope", "penalty"), [(1.0, 16.0), (0.1, 0.0)])
def test_the_distance_and_the_one_sided_penalty_worked_by_hand(slope, penalty):
    real, fake = tf.constant([[1.0, 1.0], [3.0, 1.0]]), tf.zeros((2, 2))
    values = distance_and_penalty(lambda x: slope * x @ [[3.0], [4.0]], real, fake, 0.5)
    np.testing.assert_allclose(values, [10 * slope, penalty], rtol=1e-5)


def test_a_critic_recovers_the_distance_between_shifted_distributions():
    keras.utils.set_random_seed(0)
    layers = [keras.Input((2,)), keras.layers.Dense(32, "leaky_relu"), keras.layers.Dense(1)]
    critic, optimizer = keras.Sequential(layers), keras.optimizers.Adam(3e-3, beta_1=0.5)

    @tf.function
    def step():
        real, fake = tf.random.normal((256, 2)) + np.float32([1.2, 1.6]), tf.random.normal((256, 2))
        with tf.GradientTape() as tape:
            distance, penalty = distance_and_penalty(
                critic, real, fake, tf.random.uniform((256, 1))
            )
            loss = 50 * penalty - distance
        optimizer.apply(tape.gradient(loss, critic.weights), critic.weights)
        return distance

    assert np.mean([step() for _ in range(700)][-200:]) == pytest.approx(2.0, abs=0.12)


def test_the_separators_loss_worked_by_hand():
    model = tiny.objective("adversarial", objective={"alpha": 0.01, "beta": 0.1})
    for weight in model.weights:
        weight.assign(tf.zeros_like(weight))
    # Both sources are estimated at log(1 + magnitude) = log 2, and the critic always says 3.
    model.separator.source_heads.bias.assign(np.log([2, 2]))
    model.networks["vocals"].weights[-1].assign([3.0])
    silence = tf.zeros((2, model.needs.samples, 1))
    losses = model.separator_losses({"vocals": silence, "accompaniment": silence}, silence)
    expected = np.log(2) ** 2 + 0.01 * -3 + 0.1 * np.log(3) ** 2
    assert float(losses["loss"]) == pytest.approx(expected, abs=1e-4)


def test_each_step_leaves_the_other_side_alone(songs):
    model = tiny.objective("adversarial", objective={"critics": ["vocals", "accompaniment"]})
    batch = next(iter(tiny.batches(model, songs)))
    sides = [model.separator, *model.networks.values()]

    def changed(step, *arguments):
        before = [tiny.weights(side) for side in sides]
        step(batch, *arguments)
        return [np.any(tiny.weights(side) != old) for side, old in zip(sides, before, strict=True)]

    assert changed(model.critic_step, 1) == [False, True, True]
    assert changed(model.separator_step) == [True, False, False]


def test_critic_steps_learn_to_prefer_their_own_batch_of_solos():
    model = tiny.objective("adversarial", objective={"critic_filters": 4}, learning_rate=0.005)
    loud = tiny.noise(4, 1, model.needs.samples, 1) * 10
    unused = np.full_like(loud, np.nan)
    mixtures, solos = np.hstack([unused, unused, 0 * loud]), np.hstack([unused, loud])
    batch = {"mixtures": mixtures, "solos": {"vocals": solos}}
    step = tf.function(lambda: model.critic_step(tf.nest.map_structure(tf.constant, batch), 1))
    distances = [float(step()["vocals_distance"]) for _ in range(60)]
    critic, real = model.networks["vocals"], tf.math.log1p(model.spectra.of(loud[:, 0]))
    assert np.mean(critic(real)) > np.mean(critic(0 * real)) + 1
    assert distances[-1] > distances[0] + 1


def test_unpaired_audio_gets_a_gain_in_the_papers_range():
    gains = tiny.objective("adversarial")._vary(tf.ones((500, 1, 1)))
    assert (np.min(gains), np.max(gains)) == pytest.approx((0.2, 1.2), abs=0.02)


def test_five_critic_steps_get_fresh_batches_and_the_baseline_gets_none(songs):
    batch = next(iter(tiny.batches(Adversarial(tiny.network("valid-unet")), songs)))
    assert len(np.unique(batch["mixtures"][0], axis=0)) == 6
    assert len(np.unique(batch["solos"]["vocals"][0], axis=0)) == 5
    baseline = Adversarial(tiny.network("valid-unet"), critics=())
    assert set(next(iter(tiny.batches(baseline, songs)))) == {"paired"}


def test_the_papers_shapes_and_settings():
    model = training.build(training.configure("adversarial", "paper"))
    assert model.separator.features(tf.zeros((1, 158, 350, 1))).shape == (1, 66, 258, 17)
    assert model.separator.stft(tf.zeros((1, model.needs.samples, 1)))[0].shape[2] == 158
    estimates = model.spectra.estimates(tf.zeros((1, model.needs.samples, 1)), training=False)
    assert estimates["vocals"].shape == (1, 66, 256, 1)
    kernels = [tuple(w.shape) for w in model.networks["vocals"].weights if w.name == "kernel"]
    assert kernels[0] == (4, 4, 1, 32)
    assert kernels[4:] == [(2, 4, 256, 256), (2, 4, 256, 256), (5 * 4 * 256, 32), (32, 1)]
    assert (model.alpha, model.critic_steps) == (0.01, 5)


def test_the_plot_shows_the_critics_gradient():
    model = tiny.objective("adversarial")
    picture, gradient = (
        a.images[0].get_array() for a in model.plot_critic_gradient(tiny.noise(3000)).axes[:2]
    )
    shown = tf.constant(np.asarray(picture).T[None, ..., None])
    with tf.GradientTape() as tape:
        tape.watch(shown)
        score = model.networks["vocals"](shown)
    assert np.any(gradient)
    np.testing.assert_allclose(gradient, tape.gradient(score, shown)[0, ..., 0].numpy().T)


def test_wrong_pairings_are_refused_by_name(songs):
    with pytest.raises(TfsepError, match=r"Adversarial needs the source drums.*BandSplit"):
        Adversarial(tiny.network(), critics=["drums"])
    model = tiny.objective("adversarial")
    with pytest.raises(TfsepError, match="like=objective"):
        model.fit(tiny.batches(model.separator, songs), steps_per_epoch=1, verbose=0)
