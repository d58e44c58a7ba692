"""Models that are rebuilt from their arguments, in the precision they were made in."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import keras

from tfsep.core.errors import TfsepError
from tfsep.core.settings import stored_settings
from tfsep.models import arguments
from tfsep.models.keras_configs import PACKAGE_PREFIX, rebuilt

# In the config of a model that a registered function made.
_FUNCTION = "registered_function"


@dataclass(frozen=True)
class Call:
    """How a model was made. Keras does not look inside it for layers."""

    maker: arguments.Maker
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    @classmethod
    def of(cls, maker: arguments.Maker, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Self:
        """With copies of lists and dicts, which the constructor may use up."""

        def kept(value: Any) -> Any:
            return copy.copy(value) if type(value) in (list, dict) else value

        return cls(maker, tuple(map(kept, args)), {n: kept(each) for n, each in kwargs.items()})

    def settings(self) -> dict[str, Any]:
        return arguments.stored(self.maker, arguments.named(self.maker, self.args, self.kwargs))


class ConfigurableModel(keras.Model):
    """Remembers its constructor's arguments, so a subclass needs no `get_config`.

    Attributes:
        leading_arguments: How many of the first arguments are not settings.
    """

    leading_arguments = 0

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        model = super().__new__(cls, *args, **kwargs)
        object.__setattr__(model, "_made_by", Call.of(cls, args, kwargs))
        return model

    def _settings_to_store(self) -> dict[str, Any]:
        if self._made_by.maker is type(self) and arguments.kept_as_attributes(type(self)):
            return stored_settings(self)
        return self._made_by.settings()

    def get_config(self) -> dict[str, Any]:
        config = self._settings_to_store()
        if (maker := self._made_by.maker) is not type(self):
            # By its name alone. Keras would store the code of a lambda.
            name = keras.saving.get_registered_name(maker)
            function = {"module": "builtins", "class_name": "function", "config": name}
            config = {_FUNCTION: function, "settings": config}
        return {**config, "name": self.name, "dtype": self.dtype_policy.name}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        # Keras would give `dtype` to the model alone, and not to the layers that it creates.
        with precision(config.get("dtype", keras.config.dtype_policy().name)):
            if _FUNCTION not in config:
                return arguments.make(cls, (), config)
            function = rebuilt(config[_FUNCTION])
            if not keras.saving.get_registered_name(function).startswith(PACKAGE_PREFIX):
                raise TfsepError(f"{function!r} is not registered with tfsep.")
            return arguments.make(function, (), config["settings"])


@contextmanager
def precision(policy: str) -> Iterator[None]:
    """Create layers under a Keras dtype policy, and leave the global one as it was."""
    previous = keras.config.dtype_policy()
    keras.config.set_dtype_policy(policy)
    try:
        yield
    finally:
        keras.config.set_dtype_policy(previous)
