"""FactorGAN for any samples that have parts (thesis, sections 3.3.1 to 3.3.3)."""

from typing import Any

import keras
from pydantic import PositiveInt

from tfsep.core.settings import checked
from tfsep.models.images import Generator
from tfsep.objectives.factors import Factorisation, factorise
from tfsep.objectives.images.objective import DiscriminatorKind, GenerativeObjective


@keras.saving.register_keras_serializable("tfsep")
class GenerativeFactorGAN(GenerativeObjective):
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

    @checked
    def __init__(
        self,
        generator: Generator,
        *,
        factorisation: Factorisation = "flat",
        p_dependency: bool = True,
        discriminators: DiscriminatorKind = "dense",
        discriminator_width: PositiveInt | None = None,
        discriminator_steps: PositiveInt = 2,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            generator, discriminators, discriminator_width, discriminator_steps, **kwargs
        )
        self.factorisation = factorisation
        self.p_dependency = p_dependency
        self._judge_by(
            factorise(factorisation, list(generator.shapes), generator.conditions, p_dependency)
        )
