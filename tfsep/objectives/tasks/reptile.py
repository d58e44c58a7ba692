"""Meta-learn a start from which a few steps go far on any task (thesis, section 4.3.1.2)."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import keras
import tensorflow as tf
from pydantic import PositiveFloat, PositiveInt

from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.objectives.objective import Losses, Objective
from tfsep.objectives.penalties import with_penalty
from tfsep.objectives.registry import register
from tfsep.objectives.schedules import AdjustableAdam
from tfsep.objectives.storage import dropout_states

Weights = list[tf.Tensor]

CHOSEN = "chosen"
# The inner loop is too short for a scale that adapts, as the outer optimizer's does in float16.
_INNER_LOSS_SCALE = 128.0


@register("reptile")
@keras.saving.register_keras_serializable("tfsep")
class Reptile(Objective):
    """Trains a copy of the shared weights φ on each of N tasks, and moves φ toward the results.

    Equation 4.6 is gradient descent on the meta-gradient, which the optimizer is given:

        g = 1/N · Σᵢ (φ − φ̃ᵢ)

    A task's head keeps what its inner loop taught it. The inner optimizer starts anew each time.

    Args:
        network: A `TaskModel`, or any model with a layer `shared`, a dict of layers `heads`, and
            `task_loss(name, batch)`.
        tasks_per_step: N, which `tfsep.data.task_set` draws.
        inner_steps: k.
        excerpt_scale: The length of each task's excerpts, against its `seconds`.

    A step's data is `{task: batch}`, where each array is `(batch, inner_steps, ...)`, and under
    "chosen" `{task: (batch,)}`, which says whether that task takes part.

    >>> network = tfsep.models.TaskModel(tasks=["key", "beats"], units=4, levels=1)
    >>> list(tfsep.objectives.Reptile(network, tasks_per_step=2).parts)
    ['shared']
    """

    @checked
    def __init__(
        self,
        network: keras.Model,
        *,
        tasks_per_step: PositiveInt = 3,
        inner_steps: PositiveInt = 5,
        inner_optimizer: Literal["adam", "sgd"] = "adam",
        inner_learning_rate: PositiveFloat = 1e-3,
        excerpt_scale: PositiveFloat = 1.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if not hasattr(network, "task_loss"):
            raise TfsepError(f"Reptile needs a TaskModel, not a {type(network).__name__}.")
        self.network = network
        self.tasks_per_step = tasks_per_step
        self.inner_steps = inner_steps
        self.inner_optimizer = inner_optimizer
        self.inner_learning_rate = inner_learning_rate
        self.excerpt_scale = excerpt_scale

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        return {"shared": self.network.shared.trainable_weights}

    @property
    def logged(self) -> Sequence[str]:
        return ["loss", *(f"{name}_loss" for name in self.network.heads)]

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        return AdjustableAdam(keras.optimizers.schedules.PolynomialDecay(1e-3, 10000, 0))

    def call(self, features: tf.Tensor) -> Any:  # type: ignore[override]
        return super().call(features)

    def train_step(self, data: Mapping[str, Any]) -> Losses:
        gradients, heads, logs = self._adapt_to_each(data, training=True)
        replica = tf.distribute.get_replica_context()
        shares = [each / replica.num_replicas_in_sync for each in gradients]
        self.descend("shared", list(map(self.optimizer.scale_loss, shares)))
        for variable, value in heads:
            variable.assign(replica.all_reduce("MEAN", value))
        return logs

    def test_step(self, data: Mapping[str, Any]) -> Losses:
        """The loss after adapting to each task. Nothing is kept."""
        return self._adapt_to_each(data, training=False)[2]

    def _adapt_to_each(
        self, data: Mapping[str, Any], training: bool
    ) -> tuple[Weights, list[Any], Losses]:
        """The meta-gradient, each head variable with its new value, and the logs."""
        names = list(self.network.heads)
        if not (isinstance(data, Mapping) and set(data) == {CHOSEN, *names}):
            raise TfsepError(
                f"Reptile needs batches of {', '.join(names)}, as task_set makes them."
            )
        shared = self._trained("shared")
        start = [tf.convert_to_tensor(variable) for variable in shared]
        sums, losses, counts = [tf.zeros_like(each) for each in start], {}, {}
        heads: list[Any] = []
        state = [tf.convert_to_tensor(variable) for variable in self._state()]
        for name in names:
            own = self.network.heads[name].trainable_weights
            before = [*start, *map(tf.convert_to_tensor, own)]
            is_chosen = data[CHOSEN][name][0]
            after, state, losses[f"{name}_loss"] = tf.cond(
                is_chosen,
                functools.partial(self._adapt, name, [*shared, *own], before, state, data[name]),
                lambda before=before, state=state: (before, state, tf.constant(0.0)),
            )
            sums = [
                total + (old - new) for total, old, new in zip(sums, start, after, strict=False)
            ]
            heads += zip(own, after[len(shared) :], strict=True)
            counts[f"{name}_loss"] = tf.cast(is_chosen, tf.float32)

        # Validation keeps only what the metrics have counted.
        kept = self._state() if training else self._metric_variables()
        for variable, value in zip(kept, state, strict=False):
            variable.assign(value)
        taking_part = tf.add_n(list(counts.values()))
        losses["loss"] = tf.add_n(list(losses.values())) / taking_part
        return [total / taking_part for total in sums], heads, self.report(losses, counts)

    def _metric_variables(self) -> list[keras.Variable]:
        layers = self.network._flatten_layers()
        return [v for layer in layers for metric in layer._metrics for v in metric.variables]

    def _state(self) -> list[keras.Variable]:
        """What the network changes by itself: metrics, running statistics and dropout's seeds."""
        own = [
            v for layer in self.network._flatten_layers() for v in layer._non_trainable_variables
        ]
        return [*self._metric_variables(), *own, *dropout_states(self.network).values()]

    def _adapt(
        self,
        name: str,
        variables: list[keras.Variable],
        weights: Weights,
        state: Weights,
        batches: Any,
    ) -> tuple[Weights, Weights, tf.Tensor]:
        """The inner loop, on values in place of the `variables`, and its last batch's loss."""
        stateful = self._state()

        def step(index: tf.Tensor, weights: Weights, state: Weights, moments: Any, _: Any) -> Any:
            batch = tf.nest.map_structure(lambda each: tf.gather(each, index, axis=1), batches)
            values = list(zip([*variables, *stateful], [*weights, *state], strict=True))
            with tf.GradientTape() as tape:
                tape.watch(weights)
                with keras.StatelessScope(values) as scope:
                    loss, penalty = with_penalty(
                        lambda: self.network.task_loss(name, batch),
                        self.network._flatten_layers(),
                        variables,
                    )
                loss += penalty
                scaled = loss * _INNER_LOSS_SCALE
            gradients = tape.gradient(scaled, weights, unconnected_gradients="zero")
            moves = [self._move(g, m, index) for g, m in zip(gradients, moments, strict=True)]
            weights = [
                (variable.constraint or tf.identity)(weight - move)
                for variable, weight, (move, _) in zip(variables, weights, moves, strict=True)
            ]
            state = [scope.get_current_value(variable) for variable in stateful]
            return index + 1, weights, state, [moment for _, moment in moves], loss

        moments = [(tf.zeros_like(each),) * 2 for each in weights]
        _, weights, state, _, loss = tf.while_loop(
            lambda index, *_: index < self.inner_steps,
            step,
            (0, weights, state, moments, tf.constant(0.0)),
        )
        return weights, state, loss

    def _move(self, scaled: tf.Tensor, moments: Any, index: tf.Tensor) -> tuple[tf.Tensor, Any]:
        """Keras' optimizers keep their state in variables, which replicas cannot set in a loop."""
        gradient = tf.where(tf.math.is_inf(scaled), 0.0, scaled) / _INNER_LOSS_SCALE
        if self.inner_optimizer == "sgd":
            return self.inner_learning_rate * gradient, moments
        mean, square = 0.9 * moments[0] + 0.1 * gradient, 0.999 * moments[1] + 0.001 * gradient**2
        count = tf.cast(index + 1, tf.float32)
        direction = mean / (1 - 0.9**count) / (tf.sqrt(square / (1 - 0.999**count)) + 1e-8)
        return self.inner_learning_rate * direction, (mean, square)
