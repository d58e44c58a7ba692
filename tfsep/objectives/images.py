"""FactorGAN for any samples that have parts (thesis, sections 3.3.1 to 3.3.3)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike
from pydantic import PositiveInt

from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.models import discriminators
from tfsep.models.images import Generator
from tfsep.objectives.factorised_gan import FactorisedGAN
from tfsep.objectives.factors import Factorisation, FactorisedDiscriminator, Parts, factorise
from tfsep.objectives.keras_api import in_float32
from tfsep.objectives.objective import Losses
from tfsep.objectives.randomness import RandomGenerator

_NETWORKS = {
    "dense": (discriminators.dense, 128),
    "convolutional": (discriminators.convolutional, 32),
}


@keras.saving.register_keras_serializable("tfsep")
class GenerativeFactorGAN(FactorisedGAN):
    """Trains a `Generator` from a few whole samples and many loose parts.

    It is conditional if the generator has `conditions`. Make its batches with
    `tfsep.data.parts_set` or `tfsep.data.image_set`.

    Args:
        factorisation: "flat", "autoregressive" (in the order of the generator's `shapes`), nested
            lists of parts for a hierarchy, or "joint" for a plain GAN.
        p_dependency: False takes the real parts to be independent, and needs no whole samples.
        discriminators: The thesis's table 3.4, "dense", or 3.7, "convolutional".
        discriminator_width: Units, or filters in the first layer. By default the thesis's.
        discriminator_steps: Steps of the discriminators after each step of the generator.

    >>> generator = tfsep.models.DenseGenerator(shapes={"x": (1,), "y": (1,)}, units=4)
    >>> model = tfsep.objectives.GenerativeFactorGAN(generator, discriminator_width=4)
    >>> list(model.groups)
    ['x', 'y', 'x+y']
    """

    _network_argument = "generator"

    @checked
    def __init__(
        self,
        generator: Generator,
        *,
        factorisation: Factorisation = "flat",
        p_dependency: bool = True,
        discriminators: Literal["dense", "convolutional"] = "dense",
        discriminator_width: PositiveInt | None = None,
        discriminator_steps: PositiveInt = 2,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if not isinstance(generator, Generator):
            raise TfsepError(
                f"GenerativeFactorGAN needs a Generator, not a {type(generator).__name__}. "
                "FactorGAN trains separators."
            )
        self.generator = generator
        self.factorisation = factorisation
        self.p_dependency = p_dependency
        self.discriminators = discriminators
        self.discriminator_width = discriminator_width
        self.discriminator_steps = discriminator_steps
        network, width = _NETWORKS[discriminators]
        self.discriminator = FactorisedDiscriminator(
            factorise(factorisation, list(generator.shapes), generator.conditions, p_dependency),
            partial(network, discriminator_width or width),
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

    def test_step(self, data: Any) -> Losses:
        # The random generator stays where it is, so that validating changes no later step.
        with keras.StatelessScope():
            inputs = self._inputs(data, 0)
        fake: dict[str, tf.Tensor] = {}

        def generator_losses() -> Losses:
            fake.update(self._fake(inputs, training=False))
            return {"loss": self.discriminator.generator_loss(fake)}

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
