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
from tfsep.objectives.factorised_gan import FactorisedGAN
from tfsep.objectives.factors import (
    Factor,
    Factorisation,
    FactorisedDiscriminator,
    Parts,
    check_shuffle,
    factorise,
)
from tfsep.objectives.objective import Losses
from tfsep.objectives.randomness import RandomGenerator
from tfsep.objectives.registry import register
from tfsep.objectives.separation.unpaired import UnpairedObjective

_MIXTURE = "mixture"


@register("factorgan")
@keras.saving.register_keras_serializable("tfsep")
class FactorGAN(FactorisedGAN, UnpairedObjective):
    """Matches the joint distribution of the estimated sources to that of real ones.

    There is no other loss. The sources are judged as log(1 + magnitude). If they add up to the
    mixture by construction, no discriminator needs to see the mixture (equation 3.11). For any
    other network the mixture is a condition, which takes two more discriminators (equation 3.9).

    Args:
        factorisation: "flat", "autoregressive", nested lists of sources for a hierarchy, or
            "joint" for a plain GAN, which cannot use solo recordings.
        p_dependency: False takes the real sources to be independent, and needs no paired songs.
        discriminator_steps: Steps of the discriminators after each step of the separator.

    >>> network = tfsep.models.MaskUNet(fft_size=64, hop=16, frames=16, filters=2)
    >>> model = tfsep.objectives.FactorGAN(network, discriminator_filters=2)
    >>> [factor.kind for factor in model.discriminator.factors]
    ['marginal', 'marginal', 'p', 'q']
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
        sources = tuple(self.separator.sources)
        factors = factorise(factorisation, sources, p_dependency=p_dependency)
        if not self.separator.sums_to_mixture:
            if not p_dependency:
                raise TfsepError(
                    "With p_dependency=False, FactorGAN needs sources that add up to the mixture, "
                    f"and those of a {type(self.separator).__name__} need not. "
                    "Use MaskUNet or BandSplit."
                )
            groups = ((_MIXTURE,), sources)
            factors += [Factor("p", groups), Factor("q", groups)]
            if factorisation == "joint":
                factors = [Factor("marginal", ((_MIXTURE, *sources),))]
        self.factorisation = factorisation
        self.p_dependency = p_dependency
        self.discriminator_steps = discriminator_steps
        self.discriminator_filters = discriminator_filters
        self.discriminator = FactorisedDiscriminator(
            factors,
            partial(discriminators.convolutional, discriminator_filters),
        )
        self.rng = RandomGenerator()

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

    def check_batch(self, examples: int) -> None:
        for factor in self.discriminator.factors:
            check_shuffle(examples, len(factor.groups))

    def build(self, input_shape: Any = None) -> None:
        names = (_MIXTURE, *self.separator.sources)
        self.discriminator(dict.fromkeys(names, self.blank_picture()))
        super().build()

    def generator_step(self, data: Any) -> Losses:
        return self.separator_step(data)

    def separator_step(self, data: Any) -> Losses:
        return super().generator_step(data)

    def _inputs(self, data: Any, number: int) -> tuple[tf.Tensor, tf.Tensor | None]:
        mixtures = self.draw(data, "mixtures", number)
        size = getattr(self.separator, "noise_size", 0)
        return mixtures, self.rng.normal(tf.shape(mixtures)[0], size) if size else None

    def _fake(self, inputs: tuple[tf.Tensor, tf.Tensor | None]) -> Parts:
        mixtures, noise = inputs
        estimates = self.spectra.estimates(mixtures, training=True, noise=noise)
        parts = {source: estimates[source] for source in self.separator.sources}
        if not self.separator.sums_to_mixture:
            parts[_MIXTURE] = self.spectra.of(mixtures)
        return {name: tf.math.log1p(magnitudes) for name, magnitudes in parts.items()}

    def _real(self, data: Any, number: int, names: tuple[str, ...]) -> Parts:
        # The separator's step takes no real sources, so these have one batch fewer.
        stems = self.draw(data, "solos" if len(names) == 1 else "paired", number - 1)
        if _MIXTURE in names:
            stems = {**stems, _MIXTURE: sum(stems.values())}
        return {name: tf.math.log1p(self.spectra.of(stems[name])) for name in names}
