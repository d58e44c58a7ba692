"""Learn to predict each element of a sequence from those before it."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import keras
import tensorflow as tf
from pydantic import PositiveInt

from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.models.sequences.sequence import SequenceModel
from tfsep.objectives.objective import Losses, Objective
from tfsep.objectives.registry import register

_BITS = {"characters": "bits_per_character", "audio": "bits_per_sample"}
# The loss without regularisers and sample weights, from which bits and perplexity follow.
_NATS = "nats"


@register("autoregressive")
@keras.saving.register_keras_serializable("tfsep")
class Autoregressive(Objective):
    """Minimises the negative log-likelihood, in nats per element.

    A frame of a piano roll is one element, whose keys are taken to be independent. Beside `loss`
    it logs what is usual for the kind: bits per character or sample, the perplexity of words, or
    the accuracy on the copied digits.

    A batch is `(inputs, targets)`, of `network.context + steps` and of `steps` elements. Targets
    of −1 do not count. Sample weights are `(batch,)` or `(batch, steps)`.

    Args:
        steps: How many targets `tfsep.data.sequence_set` puts in one example.

    >>> import numpy as np
    >>> network = tfsep.models.TCN(kind="characters", vocabulary=["?", "a"], levels=1, features=4)
    >>> model = tfsep.objectives.Autoregressive(network)
    >>> model.compile(run_eagerly=True)
    >>> text = np.ones((1, network.context + 8), "int32")
    >>> sorted(model.train_on_batch(text, text[:, -8:], return_dict=True))
    ['bits_per_character', 'loss']
    """

    takes_sample_weight = True
    _modes: ClassVar = {"accuracy": "max", **dict.fromkeys(("perplexity", *_BITS.values()), "min")}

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
    def logged(self) -> Sequence[str]:
        return ["loss", "accuracy"]

    def build(self, input_shape: Any = None) -> None:
        super().build()
        self._means.declare([_NATS])

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        return keras.optimizers.Adam(5e-4)

    def call(self, elements: tf.Tensor, training: bool = False) -> tf.Tensor:
        return super().call(elements, training)

    def train_step(self, data: Any) -> Losses:
        return self._take_step(data, training=True)

    def test_step(self, data: Any) -> Losses:
        return self._take_step(data, training=False)

    def _take_step(self, data: Any, training: bool) -> Losses:
        if not isinstance(data, tuple | list) or len(data) < 2:
            raise TfsepError("Autoregressive needs batches of (inputs, targets).")
        counts, weights = self._counts(data[1]), _sample_weights(data)
        # Examples hold different numbers of targets, so a replica's share is not 1 / replicas.
        per_replica = tf.reduce_sum(counts["loss"])
        if training:
            per_replica = tf.distribute.get_replica_context().all_reduce("MEAN", per_replica)

        def losses() -> Losses:
            scores = self._scores(data, training)
            total = tf.reduce_sum(scores["loss"] * weights * counts["loss"])
            mean = total / tf.maximum(per_replica, 1e-6)
            return {**scores, "mean": mean, "unpenalised": mean}

        scores = (self.minimise if training else self.penalised)("network", losses, "mean")
        scores[_NATS], counts[_NATS] = scores["loss"], counts["loss"]
        scores["loss"] = scores["loss"] * weights + (scores["mean"] - scores["unpenalised"])
        return self._in_usual_units(self.report({name: scores[name] for name in counts}, counts))

    def get_metrics_result(self) -> Losses:
        return self._in_usual_units(super().get_metrics_result())

    def _scores(self, data: Any, training: bool) -> Losses:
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
        kind, nats = self.network.kind, means.pop(_NATS, None)
        if nats is not None and kind in _BITS:
            return {**means, _BITS[kind]: nats / math.log(2)}
        if nats is not None and kind == "words":
            return {**means, "perplexity": tf.exp(nats)}
        return means


def _sample_weights(data: Any) -> tf.Tensor | float:
    if len(data) < 3 or data[2] is None:
        return 1.0
    shape, steps = tuple(getattr(data[2], "shape", ())), data[1].shape[1]
    if not shape or shape[1:] not in ((), (1,), (steps,)):
        raise TfsepError(f"sample_weight must be (batch,) or (batch, {steps}), not {shape}.")
    weights = tf.cast(data[2], tf.float32)
    return weights if shape[1:] else weights[:, None]
