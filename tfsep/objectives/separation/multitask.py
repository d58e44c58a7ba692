"""Joint separation and detection (Stoller, Ewert and Dixon, LVA/ICA 2018; thesis, appendix A)."""

import logging
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import keras
import tensorflow as tf

from tfsep.core.batch_spec import BatchSpec
from tfsep.core.contract import ACTIVITY
from tfsep.core.errors import TfsepError
from tfsep.core.settings import Chance, checked
from tfsep.models.arguments import arguments_of
from tfsep.models.separation.separator import SeparatorModel
from tfsep.objectives.objective import Losses
from tfsep.objectives.registry import register
from tfsep.objectives.separation import levels
from tfsep.objectives.separation.levels import cross_entropy
from tfsep.objectives.separation.objective import Stems
from tfsep.objectives.separation.spectra import waveforms
from tfsep.objectives.separation.unpaired import UnpairedObjective

logger = logging.getLogger(__name__)


@register("multitask")
@keras.saving.register_keras_serializable("tfsep")
class MultiTask(UnpairedObjective):
    """Trains one network to separate paired songs and to tell when labelled ones have a voice.

        weighted:    α·MSE + (1 − α)·CE                                                   (3)
        likelihood:  r·(MSE / 2σ² + log σ) + (1 − r)·CE / 2F,  with σ learned            (A.6)

    MSE is taken on log(1 + magnitude), CE on each frame, and F counts the bins.

    A network that cannot have a detection head detects by the level of the vocals that it
    estimates. The labels then teach it when that estimate must be silent.

    Args:
        alpha: 1 trains separation alone and 0 detection alone, the paper's two baselines.
        paired_share: r = N / (N + M), for N paired and M labelled songs. `tfsep train` counts
            them; otherwise it is a half by default.
        replace_silent: Swap paired excerpts that have no voice for such excerpts of the labelled
            songs (section 2.1).

    >>> network = tfsep.models.ValidUNet(fft_size=32, hop=16, frames=18, filters=2, detector=True)
    >>> tfsep.objectives.MultiTask(network).goals
    ['sdr', 'auroc']
    """

    _modes: ClassVar = {"auroc": "max", "mse": "min", "cross_entropy": "min"}

    @checked
    def __init__(
        self,
        separator: SeparatorModel,
        *,
        criterion: Literal["weighted", "likelihood"] = "weighted",
        alpha: Chance = 0.9,
        paired_share: Chance | None = None,
        replace_silent: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(separator, **kwargs)
        self.require_sources("vocals")
        self.criterion = criterion
        self.alpha = alpha
        self.paired_share = paired_share
        self.replace_silent = replace_silent
        self._separates = criterion == "likelihood" or alpha > 0
        self._detects = criterion == "likelihood" or alpha < 1
        if self._detects and not self.separator.detector:
            self._check_without_head()
        if not self._detects and self.separator.detector:
            raise TfsepError(
                "With alpha = 1 the detection head is not trained: set detector=False."
            )
        if replace_silent and set(self.separator.sources) != {"vocals", "accompaniment"}:
            raise TfsepError("replace_silent needs the two sources vocals and accompaniment.")
        self.log_sigma = self.add_weight((), "zeros", autocast=False, name="log_sigma")
        self.auroc = keras.metrics.AUC(1000, from_logits=True, name="auroc")

    def _check_without_head(self) -> None:
        name = type(self.separator).__name__
        if "detector" in arguments_of(type(self.separator)):
            raise TfsepError(
                f"MultiTask needs a detection head, and this {name} has none. Set detector=True."
            )
        if not self._separates:
            raise TfsepError(
                f"With alpha = 0, MultiTask needs a detection head, and this {name} has none. "
                "Use ValidUNet or BandSplit with detector=True."
            )
        logger.warning("A %s has no detection head, so the labels judge its vocals' level.", name)

    @property
    def needs(self) -> BatchSpec:
        return BatchSpec(
            self.spectra.samples,
            paired=int(self._separates),
            labelled=int(self._detects),
            replace_silent=self.replace_silent and self._separates,
        )

    @property
    def goals(self) -> Sequence[str]:
        return ["sdr"] * self._separates + ["auroc"] * bool(self.separator.detector)

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        return {"separator": [*self.separator.trainable_weights, self.log_sigma]}

    @property
    def logged(self) -> Sequence[str]:
        return [*super().logged, "mse", "cross_entropy", "sigma"]

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        return keras.optimizers.Adam(5e-5)

    def train_step(self, data: Any) -> Losses:
        def losses() -> Losses:
            values = {}
            if self._separates:
                stems = self.draw(data, "paired")
                estimates = self.spectra.estimates(sum(stems.values()), training=True)
                values["mse"] = self.spectra.squared_error(estimates, stems)
            if self._detects:
                values["cross_entropy"] = self._detection_loss(self.draw(data, "labelled"))
            return values | self.combine(values.get("mse", 0.0), values.get("cross_entropy", 0.0))

        return self.report(self.minimise("separator", losses))

    def _detection_loss(self, labelled: Stems) -> tf.Tensor:
        """Equation 2."""
        mixture, rate = labelled["mixture"], self.separator.sample_rate
        if self.separator.detector:
            logits = self.spectra.estimates(mixture, training=True)[ACTIVITY]
            return cross_entropy(self.spectra.at_frames(labelled[ACTIVITY], outside=-1), logits)
        vocals = waveforms(self.separator, mixture, training=True)["vocals"]
        middle, width = (levels.SUNG_DB + levels.SILENT_DB) / 2, levels.SUNG_DB - levels.SILENT_DB
        # The logit is 2 at the level that counts as sung, and −2 at that which counts as silent.
        logits = 4 * (levels.vocal_level(mixture, vocals, rate) - middle) / width
        labels = levels.in_windows(labelled[ACTIVITY], rate)
        return cross_entropy(labels[..., labels.shape[2] // 2], logits)

    def combine(self, mse: tf.Tensor, entropy: tf.Tensor) -> Losses:
        if self.criterion == "weighted":
            return {"loss": self.alpha * mse + (1 - self.alpha) * entropy}
        share = 0.5 if self.paired_share is None else self.paired_share
        sigma, (_, bins, channels) = tf.exp(self.log_sigma), self.spectra.shape
        values_per_frame = len(self.separator.sources) * bins * channels
        separation = mse / (2 * sigma**2) + self.log_sigma
        return {
            "loss": share * separation + (1 - share) * entropy / values_per_frame,
            "sigma": sigma,
        }

    def test_step(self, data: tuple[tf.Tensor, Stems]) -> Losses:
        # Detection alone can be validated on songs that have labels and no stems.
        mixture, stems = self.paired(data) if self._separates else data
        outputs = waveforms(self.separator, mixture, training=False)
        logs = self.report(*self.sdr(mixture, stems, outputs)) if self._separates else {}
        if self.separator.detector:
            if ACTIVITY not in stems:
                raise TfsepError("Make MultiTask's validation set with like=objective, for labels.")
            # One sample in 10 ms is enough, and far cheaper.
            step = self.separator.sample_rate // 100
            labels, logits = stems[ACTIVITY][:, ::step], outputs[ACTIVITY][:, ::step]
            self.auroc.update_state(tf.nn.relu(labels), logits, tf.cast(labels >= 0, tf.float32))
            logs["auroc"] = self.auroc.result()
        return logs

    def get_metrics_result(self) -> Losses:
        has_labels = self.auroc.true_positives[0] + self.auroc.false_positives[0] > 0
        return super().get_metrics_result() | ({"auroc": self.auroc.result()} if has_labels else {})

    def _named_metrics(self) -> dict[str, keras.metrics.Metric]:
        """Only validation updates the AUROC."""
        return {n: each for n, each in super()._named_metrics().items() if each is not self.auroc}
