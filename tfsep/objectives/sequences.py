"""Learn to predict each element of a sequence from those before it."""

import math
from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf
from pydantic import PositiveInt

from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.models.sequences.sequence import SequenceModel
from tfsep.objectives.objective import Losses, Objective
from tfsep.objectives.registry import register

_BITS = {"characters": "bits_per_character", "audio": "bits_per_sample"}


@register("autoregressive")
@keras.saving.register_keras_serializable("tfsep")
class Autoregressive(Objective):
    """Minimises the negative log-likelihood, in nats per element.

    A frame of a piano roll is one element, whose keys are taken to be independent. Beside `loss`
    it logs what is usual for the kind: bits per character or sample, the perplexity of words, or
    the accuracy on the copied digits.

    A batch is `(inputs, targets)`, of `network.context + steps` and of `steps` elements. Targets
    of −1 do not count.

    Args:
        steps: How many targets `tfsep.data.sequence_set` puts in one example.
    """

    @checked
    def __init__(self, network: SequenceModel, *, steps: PositiveInt = 256, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not isinstance(network, SequenceModel):
            raise TfsepError(
                f"Autoregressive needs a sequence model, not {type(network).__name__}."
            )
        self.network = network
        self.steps = steps

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        return {"network": self.network.trainable_weights}

    @property
    def logged(self) -> Sequence[str]:
        return ["loss", "accuracy"]

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        return keras.optimizers.Adam(5e-4)

    def call(self, elements: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.network(elements, training=training)

    def train_step(self, data: tuple[tf.Tensor, tf.Tensor]) -> Losses:
        counts = self._counts(data[1])
        # Examples hold different numbers of targets, so a replica's share is not 1 / replicas.
        replica = tf.distribute.get_replica_context()
        per_replica = replica.all_reduce("MEAN", tf.reduce_sum(counts["loss"]))

        def losses() -> Losses:
            scores = self._scores(data, training=True)
            total = tf.reduce_sum(scores["loss"] * counts["loss"])
            return {**scores, "mean": total / tf.maximum(per_replica, 1e-6)}

        scores = self.minimise("network", losses, "mean")
        return self._in_usual_units(self.report({name: scores[name] for name in counts}, counts))

    def test_step(self, data: tuple[tf.Tensor, tf.Tensor]) -> Losses:
        scores = self.report(self._scores(data, training=False), self._counts(data[1]))
        return self._in_usual_units(scores)

    def get_metrics_result(self) -> Losses:
        return self._in_usual_units(super().get_metrics_result())

    def _scores(self, data: tuple[tf.Tensor, tf.Tensor], training: bool) -> Losses:
        """For each target, `(batch, steps)`."""
        inputs, targets = data[0], tf.maximum(tf.cast(data[1], tf.int32), 0)
        if inputs.shape[1] != self.network.context + targets.shape[1]:
            raise TfsepError(
                f"{targets.shape[1]} targets need {self.network.context} more inputs than that, "
                f"not {inputs.shape[1]}. tfsep.data.sequence_set makes such batches."
            )
        logits = self.network(inputs, training=training, padded=True)
        if self.network.is_roll:
            keys = tf.nn.sigmoid_cross_entropy_with_logits(tf.cast(targets, tf.float32), logits)
            return {"loss": tf.reduce_sum(keys, -1)}
        scores = {"loss": tf.nn.sparse_softmax_cross_entropy_with_logits(targets, logits)}
        if self.network.kind == "copy":
            scores["accuracy"] = tf.cast(tf.argmax(logits, -1, tf.int32) == targets, tf.float32)
        return scores

    def _counts(self, targets: tf.Tensor) -> Losses:
        targets = targets[..., 0] if self.network.is_roll else targets
        counts = {"loss": tf.cast(targets >= 0, tf.float32)}
        if self.network.kind == "copy":
            counts["accuracy"] = tf.cast(targets > 0, tf.float32)
        return counts

    def _in_usual_units(self, means: Losses) -> Losses:
        kind = self.network.kind
        if "loss" in means and kind in _BITS:
            return {**means, _BITS[kind]: means["loss"] / math.log(2)}
        if "loss" in means and kind == "words":
            return {**means, "perplexity": tf.exp(means["loss"])}
        return means
