"""The steps of FactorGAN, whatever it generates (thesis, section 3.3.1)."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import keras

from tfsep.objectives.factors import FactorisedDiscriminator, Parts
from tfsep.objectives.objective import Losses, Objective
from tfsep.objectives.randomness import HasRandomGenerator


class FactorisedGAN(HasRandomGenerator, Objective):
    """One step of the first part, the generator, and then some of the discriminators.

    A step's data holds several batches. The generator's step takes number 0, and those of the
    discriminators take one each from number 1 on.
    """

    discriminator: FactorisedDiscriminator
    discriminator_steps: int

    @property
    def logged(self) -> Sequence[str]:
        return [*super().logged, "discriminator_loss"]

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        return keras.optimizers.Adam(1e-4, beta_1=0.5)

    def steps_of(self, part: str) -> int:
        return self.discriminator_steps if part == "discriminators" else 1

    def train_step(self, data: Any) -> Losses:
        logs = self.report(self.generator_step(data))
        for index in range(self.discriminator_steps):
            logs |= self.report(self.discriminator_step(data, index))
        return logs

    def generator_step(self, data: Any) -> Losses:
        inputs = self._inputs(data, 0)
        return self.minimise(
            next(iter(self.parts)),
            lambda: self._generator_losses(inputs, self._fake(inputs), training=True),
        )

    def discriminator_step(self, data: Any, index: int) -> Losses:
        inputs, real = self._inputs(data, 1 + index), partial(self._real, data, 1 + index)
        # Batch statistics, as in the generator's own step, but its running averages stay put.
        with keras.StatelessScope():
            fake = self._fake(inputs)
        return self.minimise(
            "discriminators",
            lambda: {"discriminator_loss": self.discriminator.discriminator_loss(real, fake)},
            "discriminator_loss",
        )

    def _generator_losses(self, inputs: Any, fake: Parts, training: bool) -> Losses:
        return {"loss": self.discriminator.generator_loss(fake)}

    def _inputs(self, data: Any, number: int) -> Any:
        """What the generator takes for that batch, noise included."""
        raise NotImplementedError

    def _fake(self, inputs: Any) -> Parts:
        raise NotImplementedError

    def _real(self, data: Any, number: int, names: tuple[str, ...]) -> Parts:
        """Those parts of the real samples in that batch, paired."""
        raise NotImplementedError
