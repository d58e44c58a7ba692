"""CycleGAN (Zhu et al., 2017), the baseline of the thesis's section 3.3.2.3."""

from collections.abc import Sequence
from typing import Any, ClassVar

import keras
import tensorflow as tf
from pydantic import NonNegativeFloat, PositiveInt

from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.models.images import Generator
from tfsep.objectives.factors import Factor, Parts
from tfsep.objectives.images.objective import DiscriminatorKind, GenerativeObjective
from tfsep.objectives.objective import Losses

_TERMS = ("adversarial", "cycle", "identity")


@keras.saving.register_keras_serializable("tfsep")
class CycleGAN(GenerativeObjective):
    """Trains a conditional `Generator` of two parts, G: x → y, without a single pair.

    A second generator of the same kind, F, goes back. Each part has a discriminator D, and with
    ‖·‖ the mean absolute difference, both generators minimise

        −log D_y(G(x)) − log D_x(F(y)) + cycle_weight · (‖F(G(x)), x‖ + ‖G(F(y)), y‖)
                                       + identity_weight · (‖G(y), y‖ + ‖F(x), x‖)

    The last term is left out if the parts differ in shape. The other arguments, and the batches,
    are those of `GenerativeFactorGAN`.

    Attributes:
        inverse: F.

    >>> generator = tfsep.models.DenseGenerator(shapes={"x": (2,), "y": (3,)}, conditions=["x"])
    >>> model = tfsep.objectives.CycleGAN(generator, discriminator_width=4)
    >>> list(model.groups), model.inverse.conditions
    (['x', 'y'], ('y',))
    """

    _modes: ClassVar = dict.fromkeys(_TERMS, "min")

    @checked
    def __init__(
        self,
        generator: Generator,
        *,
        cycle_weight: NonNegativeFloat = 10.0,
        identity_weight: NonNegativeFloat = 5.0,
        discriminators: DiscriminatorKind = "dense",
        discriminator_width: PositiveInt | None = None,
        discriminator_steps: PositiveInt = 1,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            generator, discriminators, discriminator_width, discriminator_steps, **kwargs
        )
        config = generator.get_config()
        if len(generator.shapes) != 2 or not generator.conditions or "conditions" not in config:
            raise TfsepError(
                "CycleGAN needs a generator of two parts, whose argument `conditions` names one. "
                "It makes a second generator with the other in that place."
            )
        self.cycle_weight = cycle_weight
        self.identity_weight = identity_weight
        other = [name for name in generator.shapes if name not in generator.conditions]
        self.inverse = type(generator).from_config(
            config | {"conditions": other, "name": f"{generator.name}_inverse"}
        )
        self._judge_by([Factor("marginal", ((name,),)) for name in generator.shapes])

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        both = [*self.generator.trainable_weights, *self.inverse.trainable_weights]
        return super().parts | {"generator": both}

    @property
    def logged(self) -> Sequence[str]:
        return [*super().logged, *_TERMS]

    def build(self, input_shape: Any = None) -> None:
        if not self.inverse.built:
            self.inverse.build()
        super().build()

    def _inputs(self, data: Any, number: int) -> Parts:
        return {
            **super()._inputs(data, number),
            **self._real(data, number, tuple(self.inverse.conditions)),
        }

    def _fake(self, inputs: Parts, training: bool = True) -> Parts:
        """Each part, made from the other one."""
        return {
            name: part
            for generator in (self.generator, self.inverse)
            for name, part in generator(
                {key: inputs[key] for key in ("noise", *generator.conditions)}, training=training
            ).items()
        }

    def _generator_losses(self, inputs: Parts, fake: Parts, training: bool) -> Losses:
        # Another example's, or the way back would learn to cancel the noise of the way there.
        noise = tf.concat([inputs["noise"][1:], inputs["noise"][:1]], 0)

        def error_from(given: Parts) -> tf.Tensor:
            # The running averages of batch normalisation are those of real conditions alone.
            with keras.StatelessScope():
                made = self._fake({"noise": noise, **given}, training)
            return sum(tf.reduce_mean(tf.abs(made[name] - inputs[name])) for name in made)

        (x, x_shape), (y, y_shape) = self.generator.shapes.items()
        logits = self.discriminator.logits(fake)
        adversarial = sum(tf.reduce_mean(tf.nn.softplus(-each)) for each in logits)
        values = {"adversarial": adversarial, "cycle": error_from(fake)}
        values["loss"] = adversarial + self.cycle_weight * values["cycle"]
        if self.identity_weight and x_shape == y_shape:
            values["identity"] = error_from({x: inputs[y], y: inputs[x]})
            values["loss"] += self.identity_weight * values["identity"]
        return values
