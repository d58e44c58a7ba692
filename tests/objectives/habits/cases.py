"""Each objective around a tiny network of a user's own, with a batch for it."""

import gc

import keras
import numpy as np
import tensorflow as tf

from tests.tiny import noise
from tfsep import models, objectives
from tfsep.layers.stft import STFT
from tfsep.models.tasks.task_model import BINS

# As tests/conftest.py does, which these files run without.
gc.set_threshold(100_000)

SOURCES = ("vocals", "accompaniment")
SEPARATION = ["supervised", "magnitude-l1", "adversarial", "synthetic", "factorgan", "multitask"]
GENERATIVE = ["generative", "cyclegan"]
ALL = [*SEPARATION, *GENERATIVE, "autoregressive", "reptile", "single-task"]
WITH_CRITICS = ["adversarial", "synthetic", "factorgan", *GENERATIVE]


class Probe(keras.layers.Layer):
    """Hands its input on. Each weight starts at 1, and only one thing can move it."""

    def __init__(self):
        super().__init__()
        self.regularised = self.add_weight((), "ones", regularizer=keras.regularizers.L1(100))
        self.added = self.add_weight((), "ones")
        self.constrained = self.add_weight((), "ones", constraint=lambda w: tf.minimum(w, 0.5))
        self.active = keras.layers.Dense(
            1, None, False, "ones", activity_regularizer=keras.regularizers.L1(10)
        )
        self.active.build((1, 1))
        self.calls = keras.metrics.Sum(name="calls")
        self.built = True

    def call(self, x):
        self.active(tf.ones((1, 1)))
        self.add_loss(tf.abs(self.added))
        self.calls.update_state(1.0)
        return x


@models.register("habits-separator")
class Separator(models.SeparatorModel):
    """Its sources need not add up, and it has no detection head."""

    context = stride = 1

    def __init__(self, probed=False, plain=False, **kwargs):
        super().__init__(SOURCES, 8000, 1, **kwargs)
        # Keeps the pictures of the spectral losses small.
        self.stft = STFT(8, 4)
        self.steps = [Probe()] if probed else []
        if not plain:
            self.steps += [keras.layers.BatchNormalization(), keras.layers.Dropout(0.1)]
        self.steps.append(keras.layers.Dense(2))

    def call(self, x, training=False):
        for step in self.steps:
            x = step(x)
        return {"vocals": x[..., :1], "accompaniment": x[..., 1:]}


@keras.saving.register_keras_serializable("habits")
class Generator(models.DenseGenerator):
    def __init__(self, probed=False, **kwargs):
        super().__init__(shapes={"x": (1,), "y": (1,)}, units=2, **kwargs)
        self.probe = Probe() if probed else keras.layers.Identity()

    def call(self, inputs, training=False):
        return super().call({**inputs, "noise": self.probe(inputs["noise"])}, training)


@keras.saving.register_keras_serializable("habits")
class Translator(Generator):
    """Only the way from x to y is probed, so that CycleGAN's losses hold one probe's."""

    def __init__(self, probed=False, conditions=("x",), **kwargs):
        super().__init__(probed and "x" in conditions, conditions=conditions, **kwargs)


@models.register("habits-sequence")
class Sequence(models.TCN):
    def __init__(self, probed=False, **kwargs):
        sizes = {"levels": 1, "features": 2, "embedding": 2, "dropout": 0, "embedding_dropout": 0}
        super().__init__(kind="characters", vocabulary=["?", *"abc"], **sizes, **kwargs)
        self.probe = Probe() if probed else keras.layers.Identity()

    def call(self, elements, training=False, padded=False):
        return self.probe(super().call(elements, training, padded))


class Backbone(keras.layers.Layer):
    def __init__(self, probed):
        super().__init__()
        self.probe = Probe() if probed else keras.layers.Identity()
        self.dense = keras.layers.Dense(2)

    def call(self, features, present):
        return self.probe(self.dense(features))


@models.register("habits-task")
class Task(models.TaskModel):
    def __init__(self, probed=False, **kwargs):
        super().__init__(tasks=["key"], units=2, levels=1, **kwargs)
        self._tracker.untrack(self.shared)
        self.shared = Backbone(probed)


def made(name, probed=False, separator=None):
    keras.utils.set_random_seed(0)
    if name == "generative":
        return objectives.GenerativeFactorGAN(
            Generator(probed), factorisation="joint", discriminator_width=2
        )
    if name == "cyclegan":
        return objectives.CycleGAN(Translator(probed), discriminator_width=2)
    if name == "autoregressive":
        return objectives.Autoregressive(Sequence(probed), steps=4)
    if name == "reptile":
        inner = {"inner_steps": 2, "inner_optimizer": "sgd", "inner_learning_rate": 1e-3}
        return objectives.Reptile(Task(probed), **inner)
    if name == "single-task":
        return objectives.SingleTask(Task(probed))
    small = {"discriminator_filters": 1}
    objective, settings = {
        "supervised": (objectives.Supervised, {}),
        "magnitude-l1": (objectives.MagnitudeL1, {}),
        "adversarial": (objectives.Adversarial, {"critic_filters": 1, "critic_steps": 2}),
        "synthetic": (objectives.SyntheticMixtures, {"terms": ["gan_c"], "scales": 1, **small}),
        "factorgan": (
            objectives.FactorGAN,
            {"factorisation": "joint", "discriminator_steps": 1, **small},
        ),
        "multitask": (objectives.MultiTask, {"criterion": "likelihood"}),
    }[name]
    return objective(separator or Separator(probed), **settings)


def paired(samples=508, examples=2):
    stems = {s: noise(examples, samples, 1, seed=seed) for seed, s in enumerate(SOURCES)}
    return sum(stems.values()), stems


def batch(model):
    """Of two examples, as NumPy arrays."""
    if needs := getattr(model, "needs", None):

        def draws(count, seed=0):
            return noise(2, count, needs.samples, 1, seed=seed)

        kinds = {
            "paired": {s: draws(needs.paired, seed) for seed, s in enumerate(SOURCES)},
            "mixtures": draws(needs.mixtures),
            "solos": {source: draws(count) for source, count in needs.solos.items()},
            "labelled": {"mixture": draws(1), "activity": np.float32(draws(1)[..., 0] > 0)},
        }
        return {kind: value for kind, value in kinds.items() if getattr(needs, kind)}
    if isinstance(model, objectives.SeparationObjective):
        return paired()
    if isinstance(model, objectives.GenerativeFactorGAN):
        return {"x+y": {"x": noise(2, 3, 1), "y": noise(2, 3, 1, seed=1)}}
    if isinstance(model, objectives.CycleGAN):
        return {name: {name: noise(2, 2, 1, seed=seed)} for seed, name in enumerate("xy")}
    if isinstance(model, objectives.Autoregressive):
        text = np.random.default_rng(0).integers(0, 4, (2, model.network.context + 5), "int32")
        return text[:, :-1], text[:, -4:]
    lead = (2, model.inner_steps) if isinstance(model, objectives.Reptile) else (2,)
    task = {
        "features": noise(*lead, 2, BINS),
        "frames": np.full(lead, 2, "int32"),
        "targets": np.broadcast_to(np.eye(24, dtype="float32")[0], (*lead, 24)),
    }
    return {"chosen": {"key": np.ones(2, bool)}, "key": task} if lead[1:] else task


def validation_batch(model):
    return paired() if isinstance(model, objectives.SeparationObjective) else batch(model)


def dataset(one_batch, steps=1, floats="float32"):
    def cast(array):
        return array.astype(floats) if array.dtype.kind == "f" else array

    return tf.data.Dataset.from_tensors(tf.nest.map_structure(cast, one_batch)).repeat(steps)


def fit(model, steps=1, **options):
    return model.fit(dataset(batch(model), steps), shuffle=False, verbose=0, **options).history


def as_arguments(one_batch):
    return one_batch if isinstance(one_batch, tuple) else (one_batch,)


def values(variables):
    return np.concatenate([np.zeros(0), *(np.ravel(each.numpy()) for each in variables)])


def critics(model):
    others = (model.network, getattr(model, "inverse", 0), getattr(model, "rng", 0))
    return [each for each in model.layers if each not in others]


def critic_weights(model):
    return values(weight for critic in critics(model) for weight in critic.weights)
