"""The names by which recipes and model folders refer to classes. A name never imports anything."""

import functools
import inspect
import logging
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, cast

import keras

from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.models import arguments
from tfsep.models.arguments import Maker
from tfsep.models.configurable import Call, ConfigurableModel
from tfsep.models.keras_configs import PACKAGE_PREFIX, how_to_import
from tfsep.models.network import Network

logger = logging.getLogger(__name__)

_Maker = TypeVar("_Maker", bound=Maker)


class Registry(Mapping[str, Maker]):
    """Maps names to subclasses of `base`, or to functions that return an instance of one.

    Args:
        kind: What they are called in messages, such as "network".
        decorator: The public name of `register`, for messages.
    """

    def __init__(self, kind: str, base: type[ConfigurableModel], decorator: str) -> None:
        self._kind, self._base, self._decorator = kind, base, decorator
        self._makers: dict[str, Maker] = {}
        # It keeps a replaced class too, whose instances a notebook may still hold.
        self._names: dict[Maker, str] = {}

    def __getitem__(self, name: str) -> Maker:
        return self._makers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def register(self, name: str) -> Callable[[_Maker], _Maker]:
        """A decorator. A user's name can be registered again, as when a cell is run again."""
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name):
            raise TfsepError(
                f'Give the {self._kind} a name of letters, digits and "-", as in '
                f'@{self._decorator}("mine"), not {name!r}.'
            )

        def decorate(maker: _Maker) -> _Maker:
            self._check(name, maker)
            if not inspect.isclass(maker):
                maker = cast(_Maker, self._remembering(maker))
            if keras.saving.get_registered_name(maker) == maker.__name__:
                keras.saving.register_keras_serializable(PACKAGE_PREFIX + self._kind, name)(maker)
            self._makers[name], self._names[maker] = maker, name
            return maker

        return decorate

    def find(self, name: str) -> Maker:
        """`self[name]`, or an error that names `--import`."""
        if name not in self:
            advice = f"If it is your own, {how_to_import()}."
            raise TfsepError(f"{unknown(self._kind, name, self)} {advice}")
        return self[name]

    def complete(self, name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
        """`settings` as JSON, checked and with their defaults."""
        maker = self.find(name)
        try:
            return arguments.completed(maker, settings)
        except TfsepError as error:
            raise TfsepError(f"In {self._kind} {name}: {error}") from None

    def create(self, name: str, settings: Mapping[str, Any], *leading: Any) -> Any:
        """A new instance, from settings as `complete` or `describe` give them."""
        maker = self.find(name)
        arguments.refuse_unknown(maker, settings)
        return arguments.make(maker, leading, settings)

    def name_of(self, instance: ConfigurableModel) -> str:
        if (maker := instance._made_by.maker) not in self._names:
            raise TfsepError(
                f"{maker.__name__} has no name to be stored under. Decorate it with "
                f'@{self._decorator}("NAME").'
            )
        return self._names[maker]

    def describe(self, instance: ConfigurableModel) -> tuple[str, dict[str, Any]]:
        """The name and the settings from which `create` makes another like it."""
        return self.name_of(instance), instance._settings_to_store()

    def _check(self, name: str, maker: Any) -> None:
        is_subclass = inspect.isclass(maker) and issubclass(maker, self._base)
        is_function = inspect.isfunction(maker)
        if not (is_subclass or is_function):
            raise TfsepError(
                f"@{self._decorator} takes a subclass of one of tfsep's {self._kind}s, or a "
                f"function that returns a {self._kind}. {maker!r} is neither."
            )
        if (earlier := self.get(name)) is None or _place(earlier) == _place(maker):
            return
        if arguments.is_ours(earlier):
            raise TfsepError(f'"{name}" is one of tfsep\'s own {self._kind}s. Choose another name.')
        logger.warning(
            'The %s "%s" is now %s, no longer %s.', self._kind, name, _place(maker), _place(earlier)
        )

    def _remembering(self, function: Maker) -> Maker:
        """A model that only `function` can make again is stored under the function's name."""

        @functools.wraps(function)
        def make(*args: Any, **kwargs: Any) -> Any:
            call, made = Call.of(make, args, kwargs), function(*args, **kwargs)
            if not isinstance(made, self._base):
                raise TfsepError(
                    f"{function.__name__} must return a tfsep {self._kind}, not a "
                    f"{type(made).__name__}. tfsep.models.Masking and Waveform wrap a Keras model."
                )
            if not (type(made) in self._names and arguments.kept_as_attributes(type(made))):
                object.__setattr__(made, "_made_by", call)
            return made

        make.leading_arguments = self._base.leading_arguments  # type: ignore[attr-defined]
        return make


def _place(maker: Maker) -> str:
    return f"{maker.__module__}.{maker.__qualname__}"


NETWORKS = Registry("network", Network, "tfsep.models.register")


def register(name: str) -> Callable[[_Maker], _Maker]:
    """Give a network a name, by which recipes, commands and model folders can refer to it.

    It decorates a subclass of `SeparatorModel`, or a function that returns a network, such as a
    Keras model wrapped in `Masking`. The arguments of either are the network's settings.

    >>> @tfsep.models.register("narrow")
    ... class Narrow(tfsep.models.BandSplit):
    ...     def __init__(self, width=8, **kwargs):
    ...         super().__init__(features=width, **kwargs)
    >>> Narrow(4, channels=1).get_config()["width"]
    4
    """
    return NETWORKS.register(name)
