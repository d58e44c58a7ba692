"""What a run needs of any kind of recipe."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.corpora import Track
from tfsep.corpora.identity import audio_digest
from tfsep.data import Augmentation
from tfsep.data.arguments import TrainingData
from tfsep.models.network import Network
from tfsep.objectives.objective import Objective
from tfsep.training.config import Config
from tfsep.training.leakage import seen_by, seen_in
from tfsep.training.recipe_files import Recipe
from tfsep.training.starts import weights_digest


class Experiment(ABC):
    """A recipe together with its data, which is found and checked before any training starts.

    Attributes:
        config: The settings, among them any that the data decides, such as a vocabulary.
        objective: Compiled, around a new network.
    """

    network_class: ClassVar[type[Network]]
    config: Config
    objective: Objective
    # Fingerprints of the files that the network has learned from, in earlier runs too.
    _seen: frozenset[str] = frozenset()
    _init_weights: str | None = None

    @abstractmethod
    def __init__(
        self, recipe: Recipe, size: str, settings: Mapping[str, Any], given: TrainingData
    ) -> None: ...

    @abstractmethod
    def summary(self) -> str:
        """How much data there is, for the log."""

    def describe(self) -> dict[str, Any]:
        """For `run.json`. A run resumes only if `audio`, digests of the data, is unchanged."""
        inherited = {"seen": sorted(self._seen), "init_weights": self._init_weights}
        return {**self._describe_data(), **inherited}

    @abstractmethod
    def _describe_data(self) -> dict[str, Any]:
        """Where it lies; by group, digests of its content (`audio`) and its names (`tracks`)."""

    @abstractmethod
    def batches(self, batch_size: int, first_batch: int) -> tf.data.Dataset:
        """Endless. Batch number n depends on nothing but the data, the seed and n."""

    @abstractmethod
    def validation(self) -> tf.data.Dataset | None: ...

    def callbacks(self) -> Sequence[keras.callbacks.Callback]:
        """They run before an epoch's scores are looked at, and may add to them."""
        return []

    def start_from(self, model: str | os.PathLike[str]) -> None:
        """Take note that the weights come from `model`."""
        self._seen |= seen_by(model)
        self._init_weights = weights_digest(model)

    def carry_on(self, described: Mapping[str, Any]) -> None:
        """Take over what `start_from` noted, from an earlier result of `describe`."""
        self._seen |= seen_in(described)
        self._init_weights = described.get("init_weights")

    def conclude(self, network: Any) -> None:  # noqa: B027
        """Say what there is to say of the run's best `network`."""


def refuse_other_data(taker: str, given: TrainingData, *taken: str) -> None:
    for name, data in given.by_name().items():
        if data and name not in taken:
            flag = {"solos": "solo", "tasks": "task"}.get(name, name)
            raise TfsepError(f"{taker} takes no --{flag}.")


def refuse_unused(config: Config, *names: str) -> None:
    """Refuse a change to any of these settings, which would have no effect."""
    plain = Augmentation.none()
    for name in names:
        if getattr(config, name) != (
            plain if name == "augmentation" else Config.model_fields[name].default
        ):
            raise TfsepError(f"The recipe {config.recipe} has no use for the setting {name}.")


def digest(names: Iterable[str]) -> str:
    listed = list(names)
    return f"{len(listed)}:{hashlib.sha256(ascii(listed).encode()).hexdigest()[:16]}"


def digest_of_audio(tracks: Iterable[Track]) -> str:
    """The same for the same recordings, wherever they lie and whatever they are called."""
    return digest(sorted(map(audio_digest, tracks)))


def origin(data: Any) -> Any:
    """Where `data` came from, as JSON."""
    if isinstance(data, Mapping):
        return {name: origin(corpus) for name, corpus in data.items()}
    if isinstance(data, list | tuple):
        return [origin(corpus) for corpus in data]
    if isinstance(data, Track):
        return data.name
    if isinstance(data, str | os.PathLike):
        return os.fspath(data)
    return getattr(data, "root", None)
