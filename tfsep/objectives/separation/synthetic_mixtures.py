"""Separation without a single isolated voice (Michelashvili, Benaim and Wolf, ICASSP 2019)."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, get_args

import keras
import pydantic
import tensorflow as tf
from pydantic import NonNegativeFloat, PositiveInt

from tfsep.core.batch_spec import BatchSpec
from tfsep.core.settings import checked
from tfsep.layers.stft import power_law
from tfsep.models.discriminators import MultiScale
from tfsep.models.separation.separator import SeparatorModel
from tfsep.objectives.objective import Losses
from tfsep.objectives.registry import register
from tfsep.objectives.schedules import AdjustableAdam
from tfsep.objectives.separation.spectra import waveforms
from tfsep.objectives.separation.unpaired import UnpairedObjective

Term = Literal["r1", "r2", "r3", "r4", "gan_c", "gan_a"]
Pictures = dict[str, tuple[tf.Tensor, tf.Tensor]]


@register("synthetic-mixtures")
@keras.saving.register_keras_serializable("tfsep")
class SyntheticMixtures(UnpairedObjective):
    """Learns g, mixture → accompaniment, from mixtures a and unrelated instrumentals c.

    The voice that g leaves, b̄ = a − g(a), is added to an instrumental to make a cross, ā = b̄ + c,
    whose parts are known. With ‖·‖ the mean absolute difference of magnitude^0.3:

        r1 = ‖g(c), c‖     r2 = ‖g(g(a)), g(a)‖     r3 = ‖g(ā), c‖     r4 = ‖ā − g(ā), b̄‖
        gan_c: g(a) should pass for an instrumental     gan_a: ā should pass for a mixture

    Signals are added and subtracted as waveforms, and compressed only to be compared.

    Args:
        terms: The losses in use. `("gan_c",)` is the paper's GAN baseline.
        detach_voice: Treat b̄ as given in r3 and r4. Otherwise, as in the paper, they also
            reward a b̄ that is easy to recover, and silence is the easiest.
        gan_weight: The weight of both GAN terms. The others have 1.
        scales: At how many sizes each discriminator looks.

    >>> network = tfsep.models.MaskingAutoencoder(fft_size=32, hop=16, frames=16, filters=2)
    >>> needs = tfsep.objectives.SyntheticMixtures(network, discriminator_filters=2).needs
    >>> needs.paired, needs.mixtures, needs.solos
    (0, 1, {'accompaniment': 1})
    """

    _modes: ClassVar = dict.fromkeys(get_args(Term), "min")

    @checked
    def __init__(
        self,
        separator: SeparatorModel,
        *,
        terms: Annotated[tuple[Term, ...], pydantic.Field(min_length=1)] = get_args(Term),
        detach_voice: bool = False,
        gan_weight: NonNegativeFloat = 0.5,
        discriminator_filters: PositiveInt = 64,
        scales: PositiveInt = 3,
        **kwargs: Any,
    ) -> None:
        super().__init__(separator, **kwargs)
        self.require_sources("vocals", "accompaniment")
        self.terms = terms
        self.detach_voice = detach_voice
        self.gan_weight = gan_weight
        self.discriminator_filters = discriminator_filters
        self.scales = scales
        self.discriminators = {
            term: MultiScale(discriminator_filters, scales) for term in terms if "gan" in term
        }

    @property
    def needs(self) -> BatchSpec:
        return BatchSpec(self.spectra.samples, mixtures=1, solos={"accompaniment": 1})

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        weights = [w for each in self.discriminators.values() for w in each.trainable_weights]
        return super().parts | ({"discriminators": weights} if self.discriminators else {})

    @property
    def logged(self) -> Sequence[str]:
        return [*super().logged, *self.terms, "discriminator_loss"]

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        rate = keras.optimizers.schedules.PiecewiseConstantDecay([100_000], [1e-4, 5e-5])
        return AdjustableAdam(rate, beta_1=0.5)

    def build(self, input_shape: Any = None) -> None:
        for discriminator in self.discriminators.values():
            discriminator(self.blank_picture())
        super().build()

    def train_step(self, data: Any) -> Losses:
        logs, pictures = self.separator_step(data)
        return self.report(logs | (self.discriminator_step(pictures) if pictures else {}))

    def separator_step(self, data: Any) -> tuple[Losses, Pictures]:
        """Also returns the real and the generated picture for each discriminator."""
        a, c = self.draw(data, "mixtures"), self.draw(data, "solos")["accompaniment"]
        pictures: Pictures = {}

        def losses() -> Losses:
            g_a = self._g(a)
            voice = a - g_a
            known = tf.stop_gradient(voice) if self.detach_voice else voice
            g_cross = self._g(known + c)
            # Only the terms in use are evaluated.
            pairs = {
                "r1": lambda: (self._g(c), c),
                "r2": lambda: (self._g(g_a), g_a),
                "r3": lambda: (g_cross, c),
                "r4": lambda: (known + c - g_cross, known),
                "gan_c": lambda: (c, g_a),
                "gan_a": lambda: (a, voice + c),
            }
            values = {"loss": 0.0}
            for term in self.terms:
                first, second = (power_law(self.spectra.of(each)) for each in pairs[term]())
                if term in self.discriminators:
                    pictures[term] = first, second
                    values[term] = least_squares(self.discriminators[term](second), 1)
                else:
                    values[term] = tf.reduce_mean(tf.abs(first - second))
                values["loss"] += values[term] * (self.gan_weight if term in pictures else 1)
            return values

        return self.minimise("separator", losses), pictures

    def discriminator_step(self, pictures: Pictures) -> Losses:
        """Equations 9 and 10."""

        def losses() -> Losses:
            total = sum(
                least_squares(judge(pictures[term][0]), 1)
                + least_squares(judge(pictures[term][1]), 0)
                for term, judge in self.discriminators.items()
            )
            return {"discriminator_loss": total}

        return self.minimise("discriminators", losses, "discriminator_loss")

    def _g(self, waveform: tf.Tensor) -> tf.Tensor:
        return waveforms(self.separator, waveform, training=True)["accompaniment"]


def least_squares(scores: Sequence[tf.Tensor], target: float) -> tf.Tensor:
    """The mean of (score − target)², over each scale's map and then over the scales."""
    return sum(tf.reduce_mean((each - target) ** 2) for each in scores) / len(scores)
