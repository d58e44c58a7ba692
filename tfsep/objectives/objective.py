"""What every objective needs: optimizers, loss scaling, replica averaging and saving."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.models.configurable import ConfigurableModel

Losses = dict[str, tf.Tensor]


class Objective(ConfigurableModel):
    """A `keras.Model` whose `train_step` trains one or more parts, each with its own optimizer.

    A subclass lists its `parts`, builds them in `build`, and calls `minimise` for each in
    `train_step`. The first part is the one worth keeping, and its optimizer is `self.optimizer`.

    Attributes:
        network: What a run keeps, and the constructor's first argument.
    """

    network: Any
    _network_argument = "network"

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "autocast": False})
        self._means: dict[str, keras.metrics.Mean] = {}

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        """The variables that each optimizer trains, by the optimizer's name."""
        raise NotImplementedError

    @property
    def logged(self) -> Sequence[str]:
        """The names that `report` may be given."""
        raise NotImplementedError

    @property
    def goals(self) -> Sequence[str]:
        """The validation scores by each of which a run keeps its best model.

        One named "loss" is to be lowered, and any other raised.
        """
        return ["loss"]

    def default_optimizer(self, part: str) -> keras.optimizers.Optimizer:
        raise NotImplementedError

    def check_batch(self, examples: int) -> None:
        """Refuse a batch of that many `examples` per replica, if it is too small."""

    def steps_of(self, part: str) -> int:
        """How many steps that part's optimizer takes in one training step."""
        return 1

    def build(self, input_shape: Any = None) -> None:
        if hasattr(self, "network") and not self.network.built:
            self.network.build()
        if not self._means:
            self._means = {name: keras.metrics.Mean(name=name) for name in self.logged}

    def compile(self, optimizer: Any = None, jit_compile: Any = "auto", **kwargs: Any) -> None:
        """Build the model and its optimizers. The loss is the objective's own.

        Args:
            optimizer: One optimizer, for the first part, or a dict of them by part. A part that
                is not given one gets the paper's.
            jit_compile: By default XLA is on, on a CPU too, unless there are several replicas.
            **kwargs: `run_eagerly` and `steps_per_execution`, as in Keras.
        """
        if unused := [name for name in ("loss", "loss_weights", "metrics") if kwargs.get(name)]:
            raise TfsepError(
                f"{type(self).__name__} has its own loss and metrics: omit {unused[0]}."
            )
        if jit_compile == "auto":
            jit_compile = not tf.distribute.has_strategy() and not kwargs.get("run_eagerly")
        if not self.built:
            self.build(None)
        main, *_ = parts = self.parts
        given = optimizer if isinstance(optimizer, Mapping) else {main: optimizer}
        for name in set(given) - set(parts):
            raise TfsepError(unknown("part", name, parts))
        self.optimizers = {
            name: self._prepared(given.get(name) or self.default_optimizer(name), variables)
            for name, variables in parts.items()
        }
        super().compile(
            self.optimizers[main], jit_compile=jit_compile, auto_scale_loss=False, **kwargs
        )

    def _prepared(
        self, optimizer: Any, variables: Sequence[keras.Variable]
    ) -> keras.optimizers.Optimizer:
        optimizer = keras.optimizers.get(optimizer)
        in_float16 = any(layer.compute_dtype == "float16" for layer in self.layers)
        if in_float16 and not isinstance(optimizer, keras.optimizers.LossScaleOptimizer):
            optimizer = keras.optimizers.LossScaleOptimizer(optimizer)
        if not optimizer.built:
            optimizer.build(list(variables))
        return optimizer

    @property
    def metrics(self) -> list[keras.metrics.Metric]:
        return list(self._means.values())

    @property
    def training_state(self) -> list[keras.Variable]:
        """Every variable that a resumed run needs: weights, random states and optimizers."""
        return [*self.variables, *(v for each in self.optimizers.values() for v in each.variables)]

    def minimise(self, part: str, losses: Callable[[], Losses], key: str = "loss") -> Losses:
        """Take one step of `part` down `losses()[key]`, a mean over this replica's batch."""
        optimizer, variables = self.optimizers[part], list(self.parts[part])
        watched = [variable.value for variable in variables]
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(watched)
            values = losses()
            # The optimizer adds up the replicas' gradients.
            replicas = tf.distribute.get_strategy().num_replicas_in_sync
            scaled = optimizer.scale_loss(values[key] / replicas)
        self.descend(part, tape.gradient(scaled, watched, unconnected_gradients="zero"))
        return values

    def descend(self, part: str, gradients: list[tf.Tensor]) -> None:
        """Give the optimizer of `part` this replica's share of the (scaled) gradients."""
        optimizer, replica = self.optimizers[part], tf.distribute.get_replica_context()
        is_scaled = isinstance(optimizer, keras.optimizers.LossScaleOptimizer)
        clips = optimizer.global_clipnorm or optimizer.clipnorm or optimizer.clipvalue
        if (is_scaled or clips) and replica.num_replicas_in_sync > 1:
            # Keras clips each share alone, and looks for overflow in the first share only. So the
            # first replica hands in the sum, and the others zeros, or NaN if the sum overflowed.
            is_first = tf.cast(tf.equal(replica.replica_id_in_sync_group, 0), tf.float32)
            gradients = [total * is_first for total in replica.all_reduce("SUM", gradients)]
        optimizer.apply(gradients, list(self.parts[part]))

    def report(self, values: Losses, weights: Losses | None = None) -> Losses:
        """Add `values` to this epoch's means, and return those means."""
        for name, value in values.items():
            self._means[name].update_state(value, (weights or {}).get(name))
        return {name: self.as_log(self._means[name].result()) for name in values}

    def as_log(self, scalar: tf.Tensor) -> tf.Tensor:
        """Across workers, Keras averages each log over a first axis, which a scalar lacks."""
        strategy = self.distribute_strategy
        is_cluster = isinstance(strategy, tf.distribute.MultiWorkerMirroredStrategy)
        return scalar[None] if is_cluster and strategy.extended._in_multi_worker_mode() else scalar

    def _maybe_symbolic_build(self, *_: Any, **__: Any) -> None:
        """`compile` has built it all. Keras would average a batch, which fails across workers."""

    def get_metrics_result(self) -> Losses:
        # Keras would log every mean, also those that only training or only validation updates.
        return {name: mean.result() for name, mean in self._means.items() if mean.count > 0}

    def save_own_variables(self, store: Any) -> None:
        """Keras leaves out the state of dropout, so a reloaded model would draw other masks."""
        super().save_own_variables(store)
        for name, variable in self._dropout_states().items():
            store[name] = variable

    def load_own_variables(self, store: Any) -> None:
        states, names = self._dropout_states(), set(store.keys())
        super().load_own_variables({name: store[name] for name in names - set(states)})
        for name in names & set(states):
            states[name].assign(store[name])

    def _dropout_states(self) -> dict[str, keras.Variable]:
        states = [each for each in self.variables if each.name == "seed_generator_state"]
        return {f"dropout_{number}": state for number, state in enumerate(states)}

    def get_config(self) -> dict[str, Any]:
        if not hasattr(self, "network"):
            return super().get_config()
        network = keras.saving.serialize_keras_object(self.network)
        return {**super().get_config(), self._network_argument: network}

    def get_compile_config(self) -> dict[str, Any] | None:
        if not self.compiled:
            return None
        optimizers = keras.saving.serialize_keras_object(dict(self.optimizers))
        return {"optimizer": optimizers, "jit_compile": self.jit_compile}

    def compile_from_config(self, config: dict[str, Any]) -> None:
        self.compile(**keras.saving.deserialize_keras_object(config))
