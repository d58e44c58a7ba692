"""The base of every objective: its parts and their optimizers, its losses, logs and files."""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar

import keras
import numpy as np
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.objectives import optimizers, penalties, refusals
from tfsep.objectives.keras_api import Losses, in_float32
from tfsep.objectives.storage import Storable

__all__ = ["Losses", "Objective"]


class Objective(Storable):
    """A `keras.Model` whose `train_step` trains one or more parts, each with its own optimizer.

    A subclass takes its network as its first argument. In `train_step` it calls `minimise` for
    each part, and returns what `report` gives. It inherits regularisers, frozen layers, loss
    scaling, replicas and saving. To train a separator, subclass `SeparationObjective`.

    The first part is the one worth keeping, and its optimizer is `self.optimizer`.

    Attributes:
        network: What a run keeps.
        optimizers: After `compile`, each part's optimizer by the part's name.
        takes_sample_weight: Whether the steps use the weights in a batch `(x, y, sample_weight)`.
            Otherwise weights are refused.

    >>> import keras
    >>> class LeastSquares(tfsep.objectives.Objective):
    ...     def train_step(self, data):
    ...         def losses():
    ...             return {"loss": keras.ops.mean((self.network(data[0]) - data[1]) ** 2)}
    ...         return self.report(self.minimise("network", losses))
    >>> line = keras.Sequential([keras.Input((1,)), keras.layers.Dense(1, None, False, "zeros")])
    >>> model = LeastSquares(line)
    >>> model.compile("sgd", jit_compile=False)
    >>> float(model.train_on_batch(keras.ops.ones((2, 1)), keras.ops.ones((2, 1))))
    1.0
    """

    network: Any
    takes_sample_weight = False
    leading_arguments = 1
    # For `mode_of`, by logged name.
    _modes: ClassVar[dict[str, str]] = {}

    def __init__(self, network: Any = None, **kwargs: Any) -> None:
        if kwargs.get("activity_regularizer") is not None:
            raise TfsepError("An objective takes no activity_regularizer. Give it to a layer.")
        super().__init__(**kwargs)
        if network is not None:
            self.network = network

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        """The variables that each optimizer trains, by the optimizer's name."""
        return {"network": self.network.trainable_weights}

    @property
    def logged(self) -> Sequence[str]:
        """The names that are known before the first step. `report` takes any others too."""
        return ["loss"]

    @property
    def goals(self) -> Sequence[str]:
        """The validation scores by each of which a run keeps its best model."""
        return ["loss"]

    def mode_of(self, name: str) -> str | None:
        """Whether what is logged under `name` is best at its "min" or "max", if that is known."""
        if direction := getattr(self._named_metrics().get(name), "_direction", None):
            return "max" if direction == "up" else "min"
        if name == "loss" or name.endswith("_loss"):
            return "min"
        return self._modes.get(name, "max" if name in self.goals else None)

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        """That of a part for which `compile` is given none."""
        return keras.optimizers.Adam(1e-3)

    def check_batch(self, examples: int) -> None:
        """Refuse a batch of that many `examples` per replica, if it is too small."""

    def steps_of(self, part: str) -> int:
        """How many steps that part's optimizer takes in one training step."""
        return 1

    def build(self, input_shape: Any = None) -> None:
        """A subclass with layers of its own builds them here, before it calls this."""
        if hasattr(self, "network") and not self.network.built:
            self.network.build()
        self._means.declare(self.logged)

    def call(self, inputs: Any, training: bool = False) -> Any:
        return self.network(in_float32(inputs), training=training)

    def compile(
        self,
        optimizer: Any = None,
        loss: Any = None,
        loss_weights: Any = None,
        metrics: Any = None,
        weighted_metrics: Any = None,
        run_eagerly: bool = False,
        steps_per_execution: int = 1,
        jit_compile: Any = "auto",
        auto_scale_loss: bool = True,
    ) -> None:
        """Build the model and its optimizers. The arguments are those of Keras.

        Args:
            optimizer: One optimizer, for the first part, or a dict of them by part. A part that
                is not given one gets the paper's, with the first part's schedule, moving average
                and gradient accumulation.
            loss: Only `Supervised` takes it, `loss_weights` and the metrics. A boolean or "auto"
                in this place is taken as `jit_compile`.
            jit_compile: By default XLA is on, on a CPU too, unless there are several replicas.
        """
        if isinstance(loss, int | np.bool_) or (isinstance(loss, str) and loss == "auto"):
            loss, jit_compile = None, loss
        if isinstance(jit_compile, str) and jit_compile != "auto":
            raise TfsepError(f'jit_compile is True, False or "auto", not "{jit_compile}".')
        if not self.built:
            self.build(None)
        if jit_compile == "auto":
            is_supported = all(layer.supports_jit for layer in self._flatten_layers())
            is_distributed = tf.distribute.has_strategy() or self._distribute_strategy
            jit_compile = is_supported and not is_distributed and not run_eagerly

        by_part = self._prepared_optimizers(optimizer, auto_scale_loss)
        given = {"loss": loss, "loss_weights": loss_weights}
        given |= {"metrics": metrics, "weighted_metrics": weighted_metrics}
        given = {name: value for name, value in given.items() if not _is_empty(value)}
        self._compile_losses(**given)
        self.optimizers = by_part
        super().compile(
            next(iter(by_part.values())),
            given.get("loss"),
            run_eagerly=run_eagerly,
            steps_per_execution=steps_per_execution,
            jit_compile=None if jit_compile is None else bool(jit_compile),
            auto_scale_loss=False,
        )
        optimizers.finalize_together(by_part.values())
        if not auto_scale_loss:
            given["auto_scale_loss"] = False
        # In a namespace, since Keras would take the metrics in a dict for the model's own.
        self._given = SimpleNamespace(**given)
        refusals.warn_of_untrained(self)

    def _compile_losses(self, **given: Any) -> None:
        if given:
            raise TfsepError(
                f"{type(self).__name__} has its own loss and metrics: omit {' and '.join(given)}."
            )

    def _prepared_optimizers(self, given: Any, auto_scale_loss: bool) -> dict[str, Any]:
        first, *_ = parts = list(self.parts)
        chosen = optimizers.by_part(given, parts)
        leader = chosen.get(first)
        for part in parts:
            if part not in chosen:
                chosen[part] = keras.optimizers.get(self.default_optimizer(part))
                if leader is not None:
                    optimizers.follow(chosen[part], leader)
        refusals.check_accumulation(self.distribute_strategy, chosen.values())
        scale = auto_scale_loss and any(
            layer.compute_dtype == "float16" for layer in self._flatten_layers()
        )
        return {
            part: optimizers.prepared(chosen[part], self._trained(part), self.steps_of(part), scale)
            for part in parts
        }

    def train_step(self, data: Any) -> Losses:
        raise TfsepError(f"{type(self).__name__} must define train_step.")

    def test_step(self, data: Any) -> Losses:
        raise TfsepError(f"{type(self).__name__} must define test_step to be validated.")

    def minimise(self, part: str, losses: Callable[[], Losses], key: str = "loss") -> Losses:
        """Take one step of `part` down `losses()[key]`, and return what `penalised` does.

        `losses` runs the network and returns a dict of tensors. The one under `key` is a mean
        over this replica's batch.
        """
        return self._minimise_unchanged(part, lambda: self.penalised(part, losses, key), key)

    def penalised(self, part: str, losses: Callable[[], Losses], key: str = "loss") -> Losses:
        """`losses()`, with the regularisers and `add_loss` terms of `part` added under `key`."""
        self._clear_losses()
        values, penalty = penalties.with_penalty(losses, self._layers_of(part), self._trained(part))
        if not isinstance(values, dict) or key not in values:
            raise TfsepError(f'The losses of the part {part} must be a dict that holds "{key}".')
        return {**values, key: values[key] + tf.cast(penalty, values[key].dtype)}

    def _layers_of(self, part: str) -> list[keras.layers.Layer]:
        """A critic's penalty on its activations is no part of the separator's loss."""
        if part not in self.parts:
            raise TfsepError(unknown("part", part, self.parts))
        own = {id(variable) for variable in self.parts[part]}
        holders = [each for each in self.layers if any(id(w) in own for w in each.weights)]
        if part == next(iter(self.parts)) and hasattr(self, "network"):
            holders.append(self.network)
        return [self, *(layer for holder in holders for layer in holder._flatten_layers())]

    def _minimise_unchanged(
        self, part: str, losses: Callable[[], Losses], key: str = "loss"
    ) -> Losses:
        if part not in self.parts or not (watched := [v.value for v in self._trained(part)]):
            return losses()
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(watched)
            values = losses()
            # The optimizer adds up the replicas' gradients.
            replicas = tf.distribute.get_strategy().num_replicas_in_sync
            scaled = self.optimizers[part].scale_loss(tf.reduce_mean(values[key]) / replicas)
        self.descend(part, tape.gradient(scaled, watched, unconnected_gradients="zero"))
        return values

    def descend(self, part: str, gradients: list[tf.Tensor]) -> None:
        """Give the optimizer of `part` this replica's share of the (scaled) gradients.

        There is one for each of the part's variables that is not frozen.
        """
        if variables := self._trained(part):
            optimizers.apply(self.optimizers[part], gradients, variables)

    def report(self, values: Losses, weights: Losses | None = None) -> Losses:
        """Add `values`, under any names, to this epoch's means, and return those means."""
        return {
            name: self._means.add(name, value, (weights or {}).get(name))
            for name, value in values.items()
        }

    @property
    def training_state(self) -> list[keras.Variable]:
        """Every variable that a resumed run needs: weights, random states and optimizers."""
        return [*self.variables, *(v for each in self.optimizers.values() for v in each.variables)]


def _is_empty(given: Any) -> bool:
    return given is None or (isinstance(given, list | tuple | dict) and not given)
