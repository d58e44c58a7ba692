"""An objective's `.keras` file, with what Keras would leave out of it.

A network is rebuilt from its settings, which say nothing of frozen layers. Weights are named here
by their position in `model.weights`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import keras

from tfsep.models import arguments
from tfsep.models.configurable import precision
from tfsep.objectives import optimizers
from tfsep.objectives.keras_api import KerasAPI


class Storable(KerasAPI):
    """The methods by which Keras saves and loads an `Objective`."""

    # The key of the network in a config.
    _network_argument = "network"

    def save_own_variables(self, store: Any) -> None:
        super().save_own_variables(store)
        for name, variable in dropout_states(self).items():
            store[name] = variable

    def load_own_variables(self, store: Any) -> None:
        states, names = dropout_states(self), set(store.keys())
        super().load_own_variables({name: store[name] for name in names - set(states)})
        for name in names & set(states):
            states[name].assign(store[name])

    def get_config(self) -> dict[str, Any]:
        if not hasattr(self, "network"):
            return super().get_config()
        network = keras.saving.serialize_keras_object(self.network)
        return {**super().get_config(), self._network_argument: network}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        """The network goes by position, so a subclass may call it what it likes."""
        if cls._network_argument not in config:
            return super().from_config(config)
        settings = dict(config)
        with precision(config.get("dtype", keras.config.dtype_policy().name)):
            network = keras.saving.deserialize_keras_object(settings.pop(cls._network_argument))
            return arguments.make(cls, (network,), settings)

    def get_build_config(self) -> dict[str, Any] | None:
        return {"input_shape": None, "frozen": frozen_weights(self)} if self.built else None

    def build_from_config(self, config: dict[str, Any]) -> None:
        if not self.built:
            self.build(None)
        if "frozen" in config:
            freeze_only(self, config["frozen"])

    def get_compile_config(self) -> dict[str, Any] | None:
        if not self.compiled:
            return None
        config = {
            "optimizer": dict(self.optimizers),
            "jit_compile": self.jit_compile,
            "optimized": optimized_weights(self),
        }
        # Only where they are not the defaults, since a subclass's `compile` may not take them.
        if self.run_eagerly:
            config["run_eagerly"] = True
        if self.steps_per_execution != 1:
            config["steps_per_execution"] = self.steps_per_execution
        return keras.saving.serialize_keras_object(config | vars(self._given))

    def compile_from_config(self, config: dict[str, Any]) -> None:
        given = keras.saving.deserialize_keras_object(config)
        if not self.built:
            self.build(None)
        build_optimizers(self, given["optimizer"], given.pop("optimized", {}))
        self.compile(**given)


def frozen_weights(model: keras.Model) -> list[int]:
    return [index for index, weight in enumerate(model.weights) if not weight.trainable]


def freeze_only(model: keras.Model, positions: Sequence[int]) -> None:
    """A layer with no other weights is frozen too, so that batch normalisation stands still."""
    weights = model.weights
    frozen = {id(weights[index]): weights[index] for index in positions if index < len(weights)}
    for layer in model._flatten_layers():
        # Its constructor may have frozen a layer that was unfrozen later.
        if not layer.trainable and any(id(weight) not in frozen for weight in layer.weights):
            layer.trainable = True
        if (own := layer.trainable_weights) and all(id(weight) in frozen for weight in own):
            layer.trainable = False
    for weight in frozen.values():
        weight.trainable = False


def optimized_weights(model: Any) -> dict[str, list[int]]:
    """By part. They are not the trainable ones if a layer was frozen after `compile`."""
    positions = {id(weight): index for index, weight in enumerate(model.weights)}
    held = {part: optimizers.variables_of(each) for part, each in model.optimizers.items()}
    return {
        part: [positions[id(variable)] for variable in variables]
        for part, variables in held.items()
        if all(id(variable) in positions for variable in variables)
    }


def build_optimizers(
    model: Any, by_part: Mapping[str, Any], optimized: Mapping[str, Sequence[int]]
) -> None:
    """`compile` leaves a built optimizer as it is, so these go on as they were saved."""
    weights = model.weights
    for part, variables in model.parts.items():
        if part in optimized:
            variables = [weights[index] for index in optimized[part]]
        if part in by_part and not by_part[part].built:
            by_part[part].build(list(variables))


def dropout_states(model: keras.Model) -> dict[str, keras.Variable]:
    """Without them, a reloaded model would draw other masks."""
    states = [each for each in model.variables if each.name == "seed_generator_state"]
    return {f"dropout_{number}": state for number, state in enumerate(states)}
