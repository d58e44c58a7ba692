import keras
import numpy as np
import pytest
import tensorflow as tf

from tfsep import TfsepError
from tfsep.objectives import Reptile


class Regression(keras.Model):
    """The least that Reptile needs of a network."""

    def __init__(self, shared, heads):
        super().__init__()
        self.shared, self.heads = shared, heads

    def build(self, input_shape=None):
        for head in self.heads.values():
            head(self.shared(tf.zeros((1, 1))))

    def task_loss(self, name, batch):
        return tf.reduce_mean((self.heads[name](self.shared(batch["x"])) - batch["y"]) ** 2)


def weight(value):
    return keras.layers.Dense(
        1, use_bias=False, kernel_initializer=keras.initializers.Constant(value)
    )


def scalars(**settings):
    """For x = 1, task i predicts hᵢ·φ."""
    model = Reptile(Regression(weight(1), {name: weight(1) for name in "abc"}), **settings)
    model.compile(keras.optimizers.SGD(0.5), jit_compile=False)
    return model


def step_on(model, **targets):
    ones = np.ones((1, model.inner_steps, 1), np.float32)
    data = {name: {"x": ones, "y": ones * targets.get(name, 0)} for name in "abc"}
    data["chosen"] = {name: np.array([name in targets]) for name in "abc"}
    model.train_step(tf.nest.map_structure(tf.constant, data))
    layers = (model.network.shared, *model.network.heads.values())
    return [layer.kernel.numpy().item() for layer in layers]


def test_the_outer_update_is_equation_4_6_worked_by_hand():
    model = scalars(inner_steps=2, inner_optimizer="sgd", inner_learning_rate=0.1)
    # φ and h stay equal, and each step takes w to w − 0.2·w·(w² − y).
    # Task a, y = 2: 1 → 1.2 → 1.3344. Task b, y = 0: 1 → 0.8 → 0.6976.
    shared = 1 + 0.5 * ((1.3344 - 1) + (0.6976 - 1)) / 2
    assert step_on(model, a=2, b=0) == pytest.approx([shared, 1.3344, 0.6976, 1], abs=1e-6)


def test_heads_are_kept_and_the_inner_adam_starts_anew():
    model = scalars(inner_steps=1, inner_learning_rate=0.01)
    # Only a fresh Adam moves by just its rate, whatever the size or sign of earlier gradients.
    assert step_on(model, a=50) == pytest.approx([1.005, 1.01, 1, 1], abs=1e-5)
    assert step_on(model, a=0.9) == pytest.approx([1.0, 1.0, 1, 1], abs=1e-5)
    with pytest.raises(TfsepError, match="batches of a, b, c"):
        model.train_step({"a": {}})


def test_the_inner_adam_is_keras_adam():
    model, reference = scalars(inner_steps=5, inner_learning_rate=0.2), scalars().network
    adam, variables = (
        keras.optimizers.Adam(0.2),
        [reference.shared.kernel, reference.heads["a"].kernel],
    )
    for _ in range(5):
        with tf.GradientTape() as tape:
            loss = reference.task_loss("a", {"x": tf.ones((1, 1)), "y": 2.0})
        adam.apply(tape.gradient(loss, variables), variables)
    assert step_on(model, a=2)[1] == pytest.approx(variables[1].numpy().item(), abs=1e-4)


def sines(count, inner_steps, seed):
    """Nichol et al.'s problem: ten points of a sine. The last inner batch holds ten others."""
    rng = np.random.default_rng(seed)
    x = np.repeat(rng.uniform(-5, 5, (count, 10, 1, 1)), inner_steps, 2)
    if seed:
        x[:, :, -1] = rng.uniform(-5, 5, (count, 10, 1))
    y = rng.uniform(0.1, 5, (count, 1, 1, 1)) * np.sin(
        x + rng.uniform(0, 2 * np.pi, (count, 1, 1, 1))
    )
    batch = {"x": np.float32(x), "y": np.float32(y)}
    return tf.data.Dataset.from_tensor_slices(
        {"sine": batch, "chosen": {"sine": np.ones((count, 1), bool)}}
    )


def test_a_meta_learned_start_adapts_to_a_sine_far_better_than_a_random_one():
    keras.utils.set_random_seed(0)
    layers = [keras.layers.Dense(size, "tanh" if size > 1 else None) for size in (48, 48, 1)]
    network = Regression(keras.Sequential(layers), {"sine": keras.layers.Identity()})
    model = Reptile(network, inner_steps=16, inner_optimizer="sgd", inner_learning_rate=0.01)
    rate = keras.optimizers.schedules.PolynomialDecay(0.004, 6000, 0)
    model.compile(keras.optimizers.Adam(rate), steps_per_execution=100)

    def error_after_adapting():
        return model.evaluate(sines(200, 16, seed=1), return_dict=True, verbose=0)["loss"]

    random_start = error_after_adapting()
    model.fit(sines(6000, 16, seed=0), verbose=0, shuffle=False)
    assert error_after_adapting() < random_start / 4
