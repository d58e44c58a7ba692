"""What Keras would leave out of an objective's `.keras` file.

A network is rebuilt from its settings, which say nothing of frozen layers. Weights are named here
by their position in `model.weights`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import keras

from tfsep.objectives import optimizers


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
