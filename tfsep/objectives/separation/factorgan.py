"""FactorGAN for separation (thesis, section 3.3.2.4)."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import keras
import tensorflow as tf
from pydantic import PositiveInt

from tfsep.core.batch_spec import BatchSpec
from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.models import discriminators
from tfsep.models.separation.separator import SeparatorModel
from tfsep.objectives.factors import (
    Factorisation,
    FactorisedDiscriminator,
    Parts,
    check_shuffle,
    factorise,
)
from tfsep.objectives.objective import Losses
from tfsep.objectives.randomness import Dice
from tfsep.objectives.registry import register
from tfsep.objectives.separation.unpaired import UnpairedObjective


@register("factorgan")
@keras.saving.register_keras_serializable("tfsep")
class FactorGAN(UnpairedObjective):
    """Matches the joint distribution of the estimated sources to that of real ones.

    There is no other loss. The sources must add up to the mixture by construction, which is why
    no discriminator needs to see it (equation 3.11). They are judged as log(1 + magnitude).

    Args:
        factorisation: "flat", "autoregressive", nested lists of sources for a hierarchy, or
            "joint" for a plain GAN, which cannot use solo recordings.
        p_dependency: False takes the real sources to be independent, and needs no paired songs.
        discriminator_steps: Steps of the discriminators after each step of the separator.
    """

    @checked
    def __init__(
        self,
        separator: SeparatorModel,
        *,
        factorisation: Factorisation = "flat",
        p_dependency: bool = True,
        discriminator_steps: PositiveInt = 2,
        discriminator_filters: PositiveInt = 32,
        **kwargs: Any,
    ) -> None:
        super().__init__(separator, **kwargs)
        if not self.separator.sums_to_mixture:
            raise TfsepError(
                f"FactorGAN needs sources that add up to the mixture, and those of a "
                f"{type(self.separator).__name__} need not. Use MaskUNet or BandSplit."
            )
        self.factorisation = factorisation
        self.p_dependency = p_dependency
        self.discriminator_steps = discriminator_steps
        self.discriminator_filters = discriminator_filters
        self.discriminator = FactorisedDiscriminator(
            factorise(factorisation, self.separator.sources, p_dependency=p_dependency),
            partial(discriminators.convolutional, discriminator_filters),
        )
        self.dice = Dice()

    @property
    def needs(self) -> BatchSpec:
        steps = self.discriminator_steps
        real = [factor.names for factor in self.discriminator.factors if factor.kind != "q"]
        return BatchSpec(
            self.spectra.samples,
            paired=steps if any(len(names) > 1 for names in real) else 0,
            mixtures=1 + steps,
            solos={names[0]: steps for names in real if len(names) == 1},
            borrows=True,
        )

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        return super().parts | {"discriminators": self.discriminator.trainable_weights}

    @property
    def logged(self) -> Sequence[str]:
        return [*super().logged, "discriminator_loss"]

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        return keras.optimizers.Adam(1e-4, beta_1=0.5)

    def check_batch(self, examples: int) -> None:
        for factor in self.discriminator.factors:
            check_shuffle(examples, len(factor.groups))

    def steps_of(self, part: str) -> int:
        return self.discriminator_steps if part == "discriminators" else 1

    def build(self, input_shape: Any = None) -> None:
        self.discriminator(dict.fromkeys(self.separator.sources, self.blank_picture()))
        super().build()

    def train_step(self, data: Any) -> Losses:
        logs = self.report(self.separator_step(data))
        for index in range(self.discriminator_steps):
            logs |= self.report(self.discriminator_step(data, index))
        return logs

    def separator_step(self, data: Any) -> Losses:
        mixtures = self.draw(data, "mixtures")
        noise = self._noise(mixtures)
        return self.minimise(
            "separator",
            lambda: {"loss": self.discriminator.generator_loss(self._fake(mixtures, noise))},
        )

    def discriminator_step(self, data: Any, index: int) -> Losses:
        mixtures = self.draw(data, "mixtures", 1 + index)
        noise = self._noise(mixtures)
        # Batch statistics, as in the separator's own step, but its running averages stay put.
        with keras.StatelessScope():
            fake = self._fake(mixtures, noise)

        def real(names: tuple[str, ...]) -> Parts:
            stems = self.draw(data, "solos" if len(names) == 1 else "paired", index)
            return {name: tf.math.log1p(self.spectra.of(stems[name])) for name in names}

        return self.minimise(
            "discriminators",
            lambda: {"discriminator_loss": self.discriminator.discriminator_loss(real, fake)},
            "discriminator_loss",
        )

    def _noise(self, mixtures: tf.Tensor) -> tf.Tensor | None:
        size = getattr(self.separator, "noise_size", 0)
        return self.dice.normal(tf.shape(mixtures)[0], size) if size else None

    def _fake(self, mixtures: tf.Tensor, noise: tf.Tensor | None) -> Parts:
        estimates = self.spectra.estimates(mixtures, training=True, noise=noise)
        return {source: tf.math.log1p(estimates[source]) for source in self.separator.sources}
