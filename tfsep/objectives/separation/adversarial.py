"""Adversarial semi-supervised separation (Stoller, Ewert and Dixon, ICASSP 2018)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from tfsep import audio
from tfsep.core.batch_spec import BatchSpec
from tfsep.core.errors import TfsepError
from tfsep.core.optional import require
from tfsep.core.settings import checked
from tfsep.models import discriminators
from tfsep.models.separation.separator import SeparatorModel
from tfsep.objectives.objective import Losses
from tfsep.objectives.randomness import HasRandomGenerator, RandomGenerator
from tfsep.objectives.registry import register
from tfsep.objectives.separation.objective import Stems
from tfsep.objectives.separation.unpaired import UnpairedObjective


@register("adversarial")
@keras.saving.register_keras_serializable("tfsep")
class Adversarial(HasRandomGenerator, UnpairedObjective):
    """Minimises L = L_s + α·L_u + β·L_add (section 3.3).

    L_s is the error on paired songs. L_u sums, over the sources, a critic's estimate of the
    Wasserstein distance between solo recordings and what the separator makes of unpaired
    mixtures. L_add asks that those estimates add up. All are taken on log(1 + magnitude).

    Args:
        critics: The sources that have a critic. `()` is the supervised baseline, `("vocals",)`
            the paper's V, and both sources its VA.
        alpha: The paper has 0.01 for V and 0.001 for VA.
        beta: By default equal to `alpha`.
        critic_steps: Steps of the critics after each step of the separator.
        penalty_weight: The weight of the gradient penalty in a critic's loss.
        loudness: The range of the random gain on unpaired audio.

    >>> network = tfsep.models.ValidUNet(fft_size=32, hop=16, frames=18, filters=2)
    >>> model = tfsep.objectives.Adversarial(network, critic_filters=2)
    >>> model.compile()
    >>> list(model.optimizers), model.needs.solos
    (['separator', 'critics'], {'vocals': 5})
    """

    _modes: ClassVar = dict.fromkeys(("supervised", "unsupervised", "additive"), "min")

    @checked
    def __init__(
        self,
        separator: SeparatorModel,
        *,
        critics: tuple[str, ...] = ("vocals",),
        alpha: NonNegativeFloat = 0.01,
        beta: NonNegativeFloat | None = None,
        critic_steps: PositiveInt = 5,
        critic_filters: PositiveInt = 32,
        penalty_weight: NonNegativeFloat = 10.0,
        loudness: tuple[PositiveFloat, PositiveFloat] = (0.2, 1.2),
        **kwargs: Any,
    ) -> None:
        super().__init__(separator, **kwargs)
        self.require_sources(*critics)
        self.critics = tuple(dict.fromkeys(critics))
        self.alpha = alpha
        self.beta = beta
        self.critic_steps = critic_steps
        self.critic_filters = critic_filters
        self.penalty_weight = penalty_weight
        self.loudness = loudness
        self.networks = {source: discriminators.critic(critic_filters) for source in self.critics}
        self.rng = RandomGenerator()

    @property
    def needs(self) -> BatchSpec:
        return BatchSpec(
            self.spectra.samples,
            paired=1,
            mixtures=1 + self.critic_steps if self.critics else 0,
            solos=dict.fromkeys(self.critics, self.critic_steps),
        )

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        critics = [w for network in self.networks.values() for w in network.trainable_weights]
        return super().parts | ({"critics": critics} if self.critics else {})

    @property
    def logged(self) -> Sequence[str]:
        distances = [f"{source}_distance" for source in self.critics]
        return [
            *super().logged,
            "supervised",
            "unsupervised",
            "additive",
            "critic_loss",
            *distances,
        ]

    def mode_of(self, name: str) -> str | None:
        return "min" if name.endswith("_distance") else super().mode_of(name)

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        return keras.optimizers.Adam(5e-5)

    def steps_of(self, part: str) -> int:
        return self.critic_steps if part == "critics" else 1

    def build(self, input_shape: Any = None) -> None:
        for network in self.networks.values():
            network(self.blank_picture())
        super().build()

    def train_step(self, data: Any) -> Losses:
        logs = self.report(self.separator_step(data))
        for index in range(self.critic_steps if self.critics else 0):
            logs |= self.report(self.critic_step(data, index))
        return logs

    def separator_step(self, data: Any) -> Losses:
        stems = self.draw(data, "paired")
        unpaired = self._vary(self.draw(data, "mixtures")) if self.critics else None
        return self.minimise("separator", partial(self.separator_losses, stems, unpaired))

    def critic_step(self, data: Any, index: int) -> Losses:
        """All critics share one fresh batch of mixtures, and each has its own of solos."""
        mixtures, solos = self.draw(data, "mixtures", 1 + index), self.draw(data, "solos", index)
        estimates = self.spectra.estimates(self._vary(mixtures), training=False)
        shares = self.rng.uniform(tf.shape(mixtures)[0], 1, 1, 1)
        real = {source: self.spectra.of(self._vary(solos[source])) for source in self.critics}

        def losses() -> Losses:
            values = {"critic_loss": 0.0}
            for source, network in self.networks.items():
                pictures = tf.math.log1p(real[source]), tf.math.log1p(estimates[source])
                distance, penalty = distance_and_penalty(network, *pictures, shares)
                values[f"{source}_distance"] = distance
                values["critic_loss"] += self.penalty_weight * penalty - distance
            return values

        return self.minimise("critics", losses, "critic_loss")

    def separator_losses(self, stems: Stems, unpaired: tf.Tensor | None) -> Losses:
        estimates = self.spectra.estimates(sum(stems.values()), training=True)
        supervised = self.spectra.squared_error(estimates, stems)
        if unpaired is None:
            return {"loss": supervised}

        estimates = self.spectra.estimates(unpaired, training=True)
        # Equation 3, without the scores of real sources, which the separator cannot change.
        unsupervised = -sum(
            tf.reduce_mean(network(tf.math.log1p(estimates[source])))
            for source, network in self.networks.items()
        )
        # Equation 5. Magnitudes are added before the logarithm, as only they add up.
        total = sum(estimates[source] for source in self.separator.sources)
        additive = tf.reduce_mean(
            (tf.math.log1p(total) - tf.math.log1p(self.spectra.of(unpaired))) ** 2
        )
        beta = self.alpha if self.beta is None else self.beta
        return {
            "loss": supervised + self.alpha * unsupervised + beta * additive,
            "supervised": supervised,
            "unsupervised": unsupervised,
            "additive": additive,
        }

    def plot_critic_gradient(self, mixture: ArrayLike, source: str = "vocals") -> Any:
        """A Matplotlib figure of an estimate and what its critic would change (figure 3).

        `mixture` is `(samples,)` or `(samples, channels)` at the separator's rate. Its first
        `needs.samples` samples are shown.
        """
        if source not in self.critics:
            raise TfsepError(f"There is no critic of {source}, only of {list(self.critics)}.")
        figures = require("matplotlib.figure", "plot", "Plotting")
        samples = audio.match_channels(audio.as_samples(mixture), self.separator.channels)
        excerpt = np.zeros((1, self.spectra.samples, samples.shape[1]), np.float32)
        excerpt[0, : len(samples)] = samples[: self.spectra.samples]
        picture = tf.math.log1p(self.spectra.estimates(excerpt, training=False)[source])
        gradient = input_gradient(self.networks[source], picture).numpy()[0].mean(axis=-1)

        figure = figures.Figure(figsize=(10, 4), layout="constrained")
        left, right = figure.subplots(1, 2, sharey=True)
        extent = (0, len(gradient), 0, self.separator.sample_rate / 2000)
        style = {"origin": "lower", "aspect": "auto", "extent": extent}
        limit = np.percentile(np.abs(gradient), 99.5)
        left.imshow(picture.numpy()[0].mean(axis=-1).T, cmap="magma", **style)
        image = right.imshow(gradient.T, cmap="RdBu_r", vmin=-limit, vmax=limit, **style)
        left.set(title=f"Estimated {source}", xlabel="Frame", ylabel="kHz")
        right.set(title="The critic's gradient: red asks for more", xlabel="Frame")
        figure.colorbar(image)
        return figure

    def _vary(self, waveform: tf.Tensor) -> tf.Tensor:
        low, high = self.loudness
        return waveform * self.rng.uniform(tf.shape(waveform)[0], 1, 1, low=low, high=high)


Critic = Callable[[tf.Tensor], tf.Tensor]


def distance_and_penalty(
    critic: Critic, real: tf.Tensor, fake: tf.Tensor, shares: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """E D(real) − E D(fake), and E max(‖∇D(x)‖₂ − 1, 0)² between the two (equation 4)."""
    distance = tf.reduce_mean(critic(real)) - tf.reduce_mean(critic(fake))
    gradient = input_gradient(critic, shares * real + (1 - shares) * fake)
    norms = tf.sqrt(tf.reduce_sum(gradient**2, range(1, len(gradient.shape))) + 1e-12)
    return distance, tf.reduce_mean(tf.nn.relu(norms - 1) ** 2)


def input_gradient(critic: Critic, x: tf.Tensor) -> tf.Tensor:
    with tf.GradientTape(watch_accessed_variables=False) as tape:
        tape.watch(x)
        scores = critic(x)
    return tape.gradient(scores, x)
