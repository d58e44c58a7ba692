"""FactorGAN against a plain GAN on Paired MNIST (thesis, section 3.3.2.1).

A sample is two digits, which are of the same class with probability λ. Few samples are given
whole; the other digits are given one by one.
"""

import argparse
import gzip
from pathlib import Path

import keras
import numpy as np
from keras import layers

import tfsep
from tfsep.evaluation import dependency_error, frechet_distance

SHAPES = {"top": (28, 28, 1), "bottom": (28, 28, 1)}
SYSTEMS = {
    "GAN": {"factorisation": "joint"},
    "FactorGAN": {},
    "FactorGAN-no-cp": {"p_dependency": False},
}


def read_digits(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    def read(name: str, header: int) -> np.ndarray:
        return np.frombuffer(gzip.decompress((folder / name).read_bytes()), np.uint8, offset=header)

    images = read("t10k-images-idx3-ubyte.gz", 16).reshape(-1, 28, 28, 1) / np.float32(255)
    return images, read("t10k-labels-idx1-ubyte.gz", 8)


def pair_up(labels: np.ndarray, count: int, same: float, rng: np.random.Generator) -> np.ndarray:
    """Indices of the top and bottom digit, `(count, 2)`."""
    tops = rng.integers(len(labels), size=count)
    bottoms = [
        rng.choice(np.flatnonzero((labels == labels[top]) == (rng.random() < same))) for top in tops
    ]
    return np.stack([tops, bottoms], axis=1)


def train_judge(images: np.ndarray, labels: np.ndarray) -> keras.Model:
    """The classifier of table 3.5. It gives the features of its last hidden layer, and logits."""
    x = digit = keras.Input((28, 28, 1))
    for filters in (10, 20):
        x = layers.LeakyReLU()(layers.AveragePooling2D(2)(layers.Conv2D(filters, 5)(x)))
    features = layers.Dense(50, "leaky_relu")(layers.Flatten()(x))
    logits = layers.Dense(10)(layers.Dropout(0.5)(features))
    classifier = keras.Model(digit, logits)
    classifier.compile("adam", keras.losses.SparseCategoricalCrossentropy(from_logits=True))
    classifier.fit(images, labels, batch_size=64, epochs=20, verbose=0)
    return keras.Model(digit, [features, logits])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of MNIST's t10k-*.gz files")
    parser.add_argument("--pairs", type=int, nargs="+", default=[100])
    parser.add_argument("--same", type=float, default=0.9, help="λ")
    parser.add_argument("--steps", type=int, default=10000)
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=["GAN", "FactorGAN"])
    arguments = parser.parse_args()

    keras.utils.set_random_seed(0)
    rng = np.random.default_rng(0)
    images, labels = read_digits(arguments.data)
    (images, unseen), (labels, unseen_labels) = np.split(images, [8000]), np.split(labels, [8000])
    judge = train_judge(images, labels)
    real_features, logits = judge.predict(unseen, verbose=0)
    print(f"The classifier is right on {np.mean(logits.argmax(1) == unseen_labels):.1%}.")
    real_classes = unseen_labels[pair_up(unseen_labels, 10000, arguments.same, rng)]

    for count in arguments.pairs:
        tops, bottoms = images[pair_up(labels, count, arguments.same, rng).T]
        observations = [{"top": tops, "bottom": bottoms}, {"top": images}, {"bottom": images}]
        for name in arguments.systems:
            keras.utils.set_random_seed(0)
            generator = tfsep.models.DenseGenerator(shapes=SHAPES)
            model = tfsep.objectives.GenerativeFactorGAN(generator, **SYSTEMS[name])
            model.compile()
            batches = tfsep.data.parts_set(observations, model)
            model.fit(batches, steps_per_epoch=arguments.steps, shuffle=False, verbose=0)

            samples = model.generate(10000)
            judged = [judge.predict(samples[part], batch_size=500, verbose=0) for part in SHAPES]
            distance = np.mean([frechet_distance(real_features, each) for each, _ in judged])
            classes = np.stack([each.argmax(1) for _, each in judged], axis=1)
            error = dependency_error(real_classes, classes)
            print(
                f"{count} pairs  {name:16} Fréchet {distance:.1f}  dependency {error:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
