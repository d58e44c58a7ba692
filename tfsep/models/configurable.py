"""Models that are rebuilt from their keyword arguments, in the precision they were made in."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import keras

from tfsep.core.settings import stored_settings


class ConfigurableModel(keras.Model):
    """Keeps each keyword-only argument of its constructor under that argument's name."""

    def get_config(self) -> dict[str, Any]:
        return {**stored_settings(self), "name": self.name, "dtype": self.dtype_policy.name}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        # Keras would give `dtype` to the model alone, and not to the layers that it creates.
        with precision(config.get("dtype", keras.config.dtype_policy().name)):
            return cls(**keras.saving.deserialize_keras_object(config))


@contextmanager
def precision(policy: str) -> Iterator[None]:
    """Create layers under a Keras dtype policy, and leave the global one as it was."""
    previous = keras.config.dtype_policy()
    keras.config.set_dtype_policy(policy)
    try:
        yield
    finally:
        keras.config.set_dtype_policy(previous)
