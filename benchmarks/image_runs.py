"""Train and score one run of FactorGAN's experiments on images (thesis, 3.3.2.1 to 3.3.2.3)."""

import functools
from pathlib import Path
from typing import Any

import digits
import keras
import numpy as np
import tensorflow as tf
from digits import Parts
from keras import layers

from tfsep import data, models, objectives
from tfsep.evaluation import dependency_error, frechet_distance, pixel_accuracy

Run = dict[str, Any]
Scores = dict[str, float]
_BATCH = 16
_DOUBLED_UNITS = 256
_read = functools.cache(digits.read)


def measured(run: Run, folder: Path) -> dict[str, Scores]:
    """The scores on the test digits and, for choosing settings, on the selection digits."""
    experiment = {"mnist": _paired_mnist, "edges": _generation, "maps": _segmentation}
    scores = experiment[run["study"]](run, folder, np.random.default_rng(run["seed"]))
    keras.backend.clear_session()
    print(run, scores.get("selection", ""), flush=True)
    return {
        part: {name: float(f"{score:.4g}") for name, score in own.items()}
        for part, own in scores.items()
    }


def _paired_mnist(run: Run, folder: Path, rng: np.random.Generator) -> dict[str, Scores]:
    judge, (train, *_) = _judge(folder), _read(folder).values()
    keras.utils.set_random_seed(run["seed"])
    tops, bottoms = train.images[digits.stacked(train, run["pairs"], run["same"], rng).T]
    pairs = {"top": tops, "bottom": bottoms}
    model = _generating(run, [pairs, *({part: train.images} for part in pairs)])
    judged = [judge(each) for each in model.generate(10000).values()]
    classes = np.stack([np.argmax(logits, 1) for _, logits in judged], axis=1)

    def scores(real: digits.Digits) -> Scores:
        features, logits = map(np.asarray, judge(real.images))
        real_classes = real.labels[digits.stacked(real, 10000, run["same"], rng)]
        return {
            "frechet": np.mean([frechet_distance(features, each.numpy()) for each, _ in judged]),
            "dependency": dependency_error(real_classes, classes),
            "classifier": np.mean(logits.argmax(1) == real.labels),
        }

    return {part: scores(_read(folder)[part]) for part in ("selection", "test")}


def _generation(run: Run, folder: Path, rng: np.random.Generator) -> dict[str, Scores]:
    keras.utils.set_random_seed(run["seed"])
    train, _, test = map(digits.with_edges, _read(folder).values())
    model = _generating(run, digits.observed(train, run["pairs"], rng))
    # As many as Cityscapes has for validation.
    real = {name: each[:500] for name, each in test.items()}
    losses = model.ls_metric(real, runs=3)
    return {"test": {"ls_metric": losses.mean()}}


def _segmentation(run: Run, folder: Path, rng: np.random.Generator) -> dict[str, Scores]:
    keras.utils.set_random_seed(run["seed"])
    parts = {name: digits.with_maps(each) for name, each in _read(folder).items()}
    train = parts.pop("train")
    generator = models.UNetGenerator(shapes=_shapes(train), conditions=["scene"], filters=8)
    observations = digits.observed(train, run["pairs"], rng)

    def predicted(scenes: np.ndarray) -> np.ndarray:
        if run["system"] == "all background":
            return np.broadcast_to(digits.COLOURS[0], scenes.shape)
        noise = rng.standard_normal((len(scenes), generator.noise_size), np.float32)
        return generator({"scene": scenes, "noise": noise})["map"].numpy()

    if run["system"] == "supervised":
        _regress(run, generator, observations[0])
    elif run["system"] != "all background":
        _translate(run, generator, observations)
    maps = {part: (real["map"], predicted(real["scene"])) for part, real in parts.items()}
    return {
        part: {
            "accuracy": pixel_accuracy(true, found, digits.COLOURS),
            "mse": np.mean((true - found) ** 2),
        }
        for part, (true, found) in maps.items()
    }


def _objective(run: Run, generator: Any) -> Any:
    """The discriminators are those of table 3.4. In this time, convolutional ones learn less."""
    if run["system"] == "CycleGAN":
        return objectives.CycleGAN(generator)
    own = {
        "GAN": {"factorisation": "joint"},
        "GAN, doubled": {"factorisation": "joint", "discriminator_width": _DOUBLED_UNITS},
        "FactorGAN": {},
        "FactorGAN without p": {"p_dependency": False},
    }
    return objectives.GenerativeFactorGAN(generator, **own[run["system"]])


def _generating(run: Run, observations: list[Parts]) -> Any:
    """With the networks and batch of the thesis's Paired MNIST, and by default its optimizer."""
    model = _objective(run, models.DenseGenerator(shapes=_shapes(observations[0])))
    model.compile(_adams(run) if "rate" in run else None, steps_per_execution=100)
    batches = data.parts_set(observations, model, seed=run["seed"])
    model.fit(batches, steps_per_epoch=run["steps"], shuffle=False, verbose=0)
    return model


def _translate(run: Run, generator: Any, observations: list[Parts]) -> None:
    model = _objective(run, generator)
    model.compile(_adams(run))
    batches = data.parts_set(observations, model, batch_size=_BATCH, seed=run["seed"])
    model.fit(batches, steps_per_epoch=run["steps"], shuffle=False, verbose=0)


def _regress(run: Run, generator: Any, pairs: Parts) -> None:
    """The plain rival: the same network learns the pairs by their squared error."""

    def example(scene: tf.Tensor, true: tf.Tensor) -> tuple[Parts, Parts]:
        return {"scene": scene, "noise": tf.random.normal([generator.noise_size])}, {"map": true}

    examples = tf.data.Dataset.from_tensor_slices((pairs["scene"], pairs["map"]))
    batches = examples.shuffle(run["pairs"]).repeat().map(example).batch(_BATCH, True)
    generator.build()
    generator.compile(_adam(run), "mse", jit_compile=False)
    generator.fit(batches, steps_per_epoch=run["steps"], shuffle=False, verbose=0)


def _adams(run: Run) -> dict[str, keras.optimizers.Optimizer]:
    return {part: _adam(run) for part in ("generator", "discriminators")}


def _adam(run: Run) -> keras.optimizers.Optimizer:
    """The rate falls to 0, so that a GAN comes to rest before it is scored."""
    rate = keras.optimizers.schedules.PolynomialDecay(run["rate"], run["steps"], 0.0)
    return keras.optimizers.Adam(rate, beta_1=0.5)


def _shapes(parts: Parts) -> dict[str, tuple[int, ...]]:
    return {name: each.shape[1:] for name, each in parts.items()}


@functools.cache
def _judge(folder: Path) -> keras.Model:
    """The classifier of table 3.5. It gives the features of its last hidden layer, and logits."""
    keras.utils.set_random_seed(0)
    x = digit = keras.Input((28, 28, 1))
    for filters in (10, 20):
        x = layers.LeakyReLU()(layers.AveragePooling2D(2)(layers.Conv2D(filters, 5)(x)))
    features = layers.Dense(50, "leaky_relu")(layers.Flatten()(x))
    logits = layers.Dense(10)(layers.Dropout(0.5)(features))
    classifier = keras.Model(digit, logits)
    classifier.compile("adam", keras.losses.SparseCategoricalCrossentropy(from_logits=True))
    classifier.fit(*_read(folder)["train"], batch_size=64, epochs=20, verbose=0)
    return keras.Model(digit, [features, logits])
