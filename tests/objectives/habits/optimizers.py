"""Several optimizers are treated alike, by the steps of `fit`."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from keras import callbacks
from keras.optimizers import SGD

from tests.objectives.habits import cases
from tests.tiny import noise
from tfsep import TfsepError
from tfsep.objectives import Muon

with_critics = pytest.mark.parametrize("name", cases.WITH_CRITICS)
pytestmark = pytest.mark.filterwarnings("error:Skipping variable loading")


def rates(model):
    return [float(each.learning_rate) for each in model.optimizers.values()]


def freeze(layers, frozen=True):
    for layer in layers:
        layer.trainable = not frozen


def reloaded(model, folder):
    model.save(folder / "model.keras")
    loaded = keras.saving.load_model(folder / "model.keras")
    np.testing.assert_array_equal(*(cases.values(m.training_state) for m in (loaded, model)))
    return loaded


@with_critics
def test_a_critic_frozen_after_compile_stays_frozen_and_its_rate_follows(name):
    model = cases.made(name)
    model.compile(SGD(0.01, weight_decay=0.1, use_ema=True), jit_compile=False)
    freeze(cases.critics(model))
    before, network, first = cases.critic_weights(model), cases.values(model.weights), rates(model)
    # A loss that is to rise by 1e9 is always on a plateau.
    plateau = callbacks.ReduceLROnPlateau("loss", 0.5, patience=1, min_delta=1e9)
    halve = callbacks.LearningRateScheduler(lambda epoch, rate: rate / 2)
    swap = callbacks.SwapEMAWeights(swap_on_epoch=True)
    history = cases.fit(model, epochs=2, callbacks=[plateau, halve, swap])
    np.testing.assert_array_equal(cases.critic_weights(model), before)
    assert np.any(cases.values(model.weights) != network)
    assert rates(model) == pytest.approx(np.array(first) / 8)
    assert history["learning_rate"][0] == pytest.approx(0.005)


@with_critics
def test_a_critic_frozen_before_compile_is_left_out_and_saved_so(name, tmp_path):
    model = cases.made(name)
    model.build(None)
    freeze(cases.critics(model))
    model.compile()
    loaded = reloaded(model, tmp_path)
    assert [bool(variables) for variables in loaded.parts.values()] == [True, False]
    freeze(cases.critics(loaded), False)
    with pytest.raises(TfsepError, match="compile again"):
        cases.fit(loaded)


def test_a_layer_can_be_frozen_between_two_fits_and_saved_so(tmp_path):
    model = cases.made("supervised")
    model.compile(SGD(0.1, use_ema=True), jit_compile=False)
    normalisation, _, dense = model.separator.steps
    cases.fit(model, 2)
    normalisation.trainable = False
    before = [cases.values(layer.weights) for layer in (normalisation, dense)]
    for each in (model, reloaded(model, tmp_path)):
        cases.fit(each, 2)
        np.testing.assert_array_equal(cases.values(each.separator.steps[0].weights), before[0])
        assert np.all(cases.values(each.separator.steps[2].weights) != before[1])


@keras.saving.register_keras_serializable("habits")
class FrozenAtFirst(cases.Separator):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        freeze(self.steps)


def test_a_layer_that_was_unfrozen_is_saved_so(tmp_path):
    model = cases.made("supervised", separator=FrozenAtFirst())
    model.separator.steps[2].trainable = True
    model.compile("sgd")
    steps = reloaded(model, tmp_path).separator.steps
    assert [len(layer.trainable_weights) for layer in steps] == [0, 0, 2]


@pytest.mark.parametrize("given", ["for each part", "for the first"])
def test_schedules_go_by_the_steps_of_fit(given, tmp_path):
    model = cases.made("generative")
    halving = keras.optimizers.schedules.ExponentialDecay(0.01, 1, 0.5)
    each = {part: SGD(halving) for part in model.parts}
    model.compile(each if given == "for each part" else SGD(halving), jit_compile=False)
    cases.fit(model, 3)
    expected = [0.01 / 8, (0.01 if given == "for each part" else 1e-4) / 8]
    assert model.optimizers["discriminators"].iterations == 6
    assert rates(model) == pytest.approx(expected)
    model.compile(model.optimizers)
    assert rates(model) == rates(reloaded(model, tmp_path)) == pytest.approx(expected)


def test_a_callback_of_ones_own_moves_every_rate():
    model = cases.made("generative")
    model.compile({"generator": SGD(0.1), "discriminators": SGD(0.4)}, jit_compile=False)
    seen = []

    def warm_up(step, logs):
        model.optimizer.learning_rate = 0.01 * step

    own = callbacks.LambdaCallback(
        on_train_batch_begin=warm_up, on_train_batch_end=lambda *_, **__: seen.append(rates(model))
    )
    cases.fit(model, 3, callbacks=[own])
    np.testing.assert_allclose(seen, [[0, 0], [0.01, 0.04], [0.02, 0.08]], rtol=1e-6)

    model.optimizer.learning_rate = 0.5
    plateau = callbacks.ReduceLROnPlateau("loss", 0.5, patience=1, min_delta=1e9, min_lr=0.1)
    cases.fit(model, epochs=2, callbacks=callbacks.CallbackList([plateau], True, model=model))
    assert rates(model) == pytest.approx([0.25, 0.08])


def test_moving_averages_are_swapped_in_and_end_up_in_every_part(tmp_path):
    model = cases.made("generative")
    model.compile(SGD(0.1, use_ema=True, ema_momentum=0.81), jit_compile=False)
    assert [each.ema_momentum for each in model.optimizers.values()] == pytest.approx([0.81, 0.9])
    seen = {}

    def look(moment):
        return lambda *_, **__: seen.update(
            {moment: [cases.values(v) for v in model.parts.values()]}
        )

    watcher = callbacks.LambdaCallback(on_epoch_end=look("live"), on_test_begin=look("validated"))
    valid = cases.dataset(cases.batch(model))
    cases.fit(model, 3, validation_data=valid, callbacks=[callbacks.SwapEMAWeights(), watcher])
    for index, (part, optimizer) in enumerate(model.optimizers.items()):
        average = cases.values(optimizer._model_variables_moving_average)
        np.testing.assert_array_equal(cases.values(model.parts[part]), average)
        np.testing.assert_allclose(seen["validated"][index], average, atol=1e-6)
        assert np.abs(seen["live"][index] - average).max() > 1e-5
    assert reloaded(model, tmp_path).optimizers["discriminators"].ema_momentum == pytest.approx(0.9)


@pytest.mark.parametrize("name", ["multitask", "reptile"])
def test_the_end_of_fit_pairs_each_weight_with_its_own_average(name):
    """These train other variables than `model.trainable_weights`, with which Keras pairs them."""
    model = cases.made(name)
    model.compile(SGD(0.1, use_ema=True), run_eagerly=True)
    cases.fit(model, 2)
    average = cases.values(model.optimizer._model_variables_moving_average)
    np.testing.assert_array_equal(cases.values(*model.parts.values()), average)


def test_accumulation_makes_one_step_of_the_method_from_several_of_fit():
    model = cases.made("generative")
    model.compile(SGD(0.1, gradient_accumulation_steps=4), steps_per_execution=2, jit_compile=False)
    before = cases.values(model.parts["generator"])
    cases.fit(model, 2)
    np.testing.assert_array_equal(cases.values(model.parts["generator"]), before)
    cases.fit(model, 2)
    assert np.any(cases.values(model.parts["generator"]) != before)
    assert [int(each.iterations) for each in model.optimizers.values()] == [1, 2]


def test_the_papers_schedule_can_be_lowered():
    model = cases.made("reptile")
    model.compile(run_eagerly=True)
    cases.fit(model, epochs=2, callbacks=[callbacks.ReduceLROnPlateau("loss", 0.5, 1, min_delta=9)])
    assert rates(model) == pytest.approx([5e-4], rel=1e-3)


def test_wrong_optimizers_are_refused_and_loss_scaling_can_be_declined():
    model = cases.made("generative")
    with pytest.raises(TfsepError, match="an optimizer of its own"):
        model.compile(dict.fromkeys(model.parts, SGD()))
    with pytest.raises(TfsepError, match='Did you mean "discriminators"'):
        model.compile({"discriminator": SGD()})
    with pytest.raises(TfsepError, match='jit_compile is True, False or "auto"'):
        model.compile(jit_compile="mae")
    model = cases.made("supervised")
    model.separator.steps[-1].dtype_policy = "mixed_float16"
    for is_scaled in (True, False):
        model.compile("sgd", auto_scale_loss=is_scaled)
        assert isinstance(model.optimizer, keras.optimizers.LossScaleOptimizer) == is_scaled


def muon(gradients, exclude=None, **options):
    """A kernel, a vector named like one, and a table, after steps with those `gradients`."""
    shapes = [("kernel", (3, 2)), ("kernel", (2,)), ("embeddings", (3, 2))]
    variables = [keras.Variable(np.ones(shape, "float32"), name=name) for name, shape in shapes]
    optimizer = Muon.from_config(Muon(0.1, **options).get_config())
    optimizer.exclude_from_weight_decay(var_names=exclude)
    for gradient in map(tf.constant, gradients):
        slices = tf.IndexedSlices(gradient, tf.range(3), tf.constant([3, 2]))
        optimizer.apply([gradient, gradient[0], slices if not options else gradient], variables)
    optimizer.finalize_variable_values(variables)
    return cases.values(variables)


def test_muon_takes_the_options_of_every_optimizer():
    a, b = noise(3, 2), noise(3, 2, seed=1)
    one, two = muon([a]), muon([a, b])
    decayed = one - 0.1 * np.repeat([1, 1, 0], [6, 2, 6])
    for ours, expected in (
        (muon([a, b], gradient_accumulation_steps=2), muon([(a + b) / 2])),
        (muon([a, b], use_ema=True, ema_momentum=0.5), (one + two) / 2),
        (muon([a, 99 * b], clipvalue=0.2), muon([a.clip(-0.2, 0.2), (99 * b).clip(-0.2, 0.2)])),
        (muon([a, 99 * b], global_clipnorm=1e-2), muon([9 * a, b], global_clipnorm=1e-2)),
        (muon([a], exclude=["embeddings"], weight_decay=1.0), decayed),
        (muon([1e-8 * a], loss_scale_factor=1e-8), one),
    ):
        np.testing.assert_allclose(ours, expected, atol=1e-4)
