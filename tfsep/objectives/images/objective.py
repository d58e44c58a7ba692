"""What the objectives that train a `Generator` share: batches, sampling and validation."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from tfsep.core.errors import TfsepError
from tfsep.models import discriminators
from tfsep.models.images import Generator
from tfsep.objectives.factorised_gan import FactorisedGAN
from tfsep.objectives.factors import Factor, FactorisedDiscriminator, Parts
from tfsep.objectives.images.ls_metric import least_squares_losses
from tfsep.objectives.keras_api import in_float32
from tfsep.objectives.objective import Losses
from tfsep.objectives.randomness import RandomGenerator

DiscriminatorKind = Literal["dense", "convolutional"]

_NETWORKS = {
    "dense": (discriminators.dense, 128),
    "convolutional": (discriminators.convolutional, 32),
}


class GenerativeObjective(FactorisedGAN):
    """A GAN around a `Generator`. A subclass names its discriminators with `_judge_by`."""

    _network_argument = "generator"

    def __init__(
        self,
        generator: Generator,
        discriminators: DiscriminatorKind,
        discriminator_width: int | None,
        discriminator_steps: int,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if not isinstance(generator, Generator):
            raise TfsepError(
                f"{type(self).__name__} needs a Generator, not a {type(generator).__name__}. "
                "FactorGAN trains separators."
            )
        self.generator = generator
        self.discriminators = discriminators
        self.discriminator_width = discriminator_width
        self.discriminator_steps = discriminator_steps

    def _judge_by(self, factors: Sequence[Factor]) -> None:
        network, width = _NETWORKS[self.discriminators]
        self.discriminator = FactorisedDiscriminator(
            factors, partial(network, self.discriminator_width or width)
        )
        self.rng = RandomGenerator()

    @property
    def network(self) -> Generator:
        return self.generator

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The sets of parts that a step needs real samples of, by their key in a batch.

        A batch is `{key: {part: (batch, 1 + discriminator_steps, ...)}}`.
        """
        real = [factor.names for factor in self.discriminator.factors if factor.kind != "q"]
        given = tuple(self.generator.conditions)
        return {"+".join(names): names for names in (*real, given) if names}

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        return {
            "generator": self.generator.trainable_weights,
            "discriminators": self.discriminator.trainable_weights,
        }

    def build(self, input_shape: Any = None) -> None:
        if not self.generator.built:
            self.generator.build()
        self.discriminator({n: tf.zeros((1, *shape)) for n, shape in self.generator.shapes.items()})
        super().build()

    def call(self, inputs: Parts, training: bool = False) -> Parts:
        return self.generator(in_float32(inputs), training=training)

    def generate(
        self, given: int | Mapping[str, ArrayLike], seed: int = 0
    ) -> dict[str, np.ndarray]:
        """That many samples or, if it is conditional, one for each of the `given` conditions."""
        conditions = given if isinstance(given, Mapping) else {}
        if set(conditions) != set(self.generator.conditions):
            raise TfsepError(f"generate needs {list(self.generator.conditions) or 'a number'}.")
        inputs = {name: np.asarray(value, np.float32) for name, value in conditions.items()}
        count = len(next(iter(inputs.values()))) if isinstance(given, Mapping) else given
        shape = (count, self.generator.noise_size)
        inputs["noise"] = np.random.default_rng(seed).standard_normal(shape, np.float32)
        return self.generator.predict(inputs, batch_size=100, verbose=0)

    def ls_metric(
        self,
        images: Mapping[str, ArrayLike],
        *,
        filters: int = 16,
        epochs: int = 40,
        runs: int = 10,
        seed: int = 0,
    ) -> np.ndarray:
        """How well its samples pass for the real `images` (thesis, section 3.3.2.2), `(runs,)`.

        `images` holds every part, paired, and the model must not have trained on them. In each run
        a new discriminator of table 3.7 learns from four fifths of them. The result is its loss
        on the rest, ½·E(D(x) − 1)² + ½·E D(G(z))². Higher is better: 0.25 is that of a guess.
        """
        return least_squares_losses(self.generator, images, filters, epochs, runs, seed)

    def test_step(self, data: Any) -> Losses:
        # The random generator stays where it is, so that validating changes no later step.
        with keras.StatelessScope():
            inputs = self._inputs(data, 0)
        fake: dict[str, tf.Tensor] = {}

        def generator_losses() -> Losses:
            fake.update(self._fake(inputs, training=False))
            return self._generator_losses(inputs, fake, training=False)

        def discriminator_losses() -> Losses:
            with keras.StatelessScope():
                judged = self.discriminator.discriminator_loss(partial(self._real, data, 0), fake)
            return {"discriminator_loss": judged}

        logs = self.penalised("generator", generator_losses)
        logs |= self.penalised("discriminators", discriminator_losses, "discriminator_loss")
        return self.report(logs)

    def _real(self, data: Any, number: int, names: tuple[str, ...]) -> Parts:
        if not isinstance(data, Mapping) or not set(self.groups) <= set(data):
            raise TfsepError("Make this model's batches with tfsep.data.parts_set or image_set.")
        return {name: data["+".join(names)][name][:, number] for name in names}

    def _inputs(self, data: Any, number: int) -> Parts:
        conditions = tuple(self.generator.conditions)
        real = self._real(data, number, conditions or next(iter(self.groups.values())))
        example = next(iter(real.values()))
        noise = self.rng.normal(example.shape[0] or tf.shape(example)[0], self.generator.noise_size)
        return {"noise": noise, **{name: real[name] for name in conditions}}

    def _fake(self, inputs: Parts, training: bool = True) -> Parts:
        given = {name: inputs[name] for name in self.generator.conditions}
        return {**given, **self.generator(inputs, training=training)}
