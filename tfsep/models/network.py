"""What saving and exporting need of any network."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.models import arguments
from tfsep.models.configurable import ConfigurableModel


class Network(ConfigurableModel):
    """No weight depends on the input's shape, so `build` needs none."""

    def serving_function(self) -> Any:
        """The trained network as a `tf.function` of one input, of any batch size and length."""
        raise NotImplementedError

    def serving_description(self) -> str:
        """JSON that tells a caller of `serving_function` what its input and outputs mean."""
        raise NotImplementedError

    def probes(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Inputs of different shapes, on which an export is checked."""
        raise NotImplementedError

    @property
    def is_builtin(self) -> bool:
        """False where a user wrote any of what it computes, which no test of ours has seen."""
        return arguments.is_ours(type(self)) and arguments.kept_as_attributes(type(self))

    def require_weights(self) -> None:
        if not self.built:
            raise TfsepError(f"The model {self.name} has no weights yet. Train or load it first.")

    def in_float32(self) -> Self:
        """A copy that computes in float32, whichever precision this model was trained in."""
        self.require_weights()
        copy = self.from_config({**self.get_config(), "dtype": "float32"})
        copy.build()
        copy.set_weights(self.get_weights())
        for layer in copy._flatten_layers():
            # A wrapped model has policies of its own.
            layer.dtype_policy = "float32"
        return copy

    @contextmanager
    def computing_in_float32(self) -> Iterator[None]:
        """Make this very model, if it is in mixed precision, compute in float32 for a while."""
        mixed = [
            (layer, layer.dtype_policy)
            for layer in self._flatten_layers()
            if layer.compute_dtype != layer.variable_dtype == "float32"
        ]
        for layer, _ in mixed:
            layer.dtype_policy = "float32"
        try:
            yield
        finally:
            for layer, policy in mixed:
                layer.dtype_policy = policy


def network_of(model: Any) -> Network:
    """`model` itself, or the network that it trains if it is an objective."""
    network = getattr(model, "network", model)
    if not isinstance(network, Network):
        raise TfsepError(f"A {type(model).__name__} is not a tfsep network.")
    return network
