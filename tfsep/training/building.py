"""From a `Config` to a compiled objective."""

import functools
import logging
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from typing import Any

import keras
import tensorflow as tf

from tfsep.errors import TfsepError
from tfsep.models import SeparatorModel
from tfsep.models.configurable import precision
from tfsep.models.storage import NETWORKS
from tfsep.objectives import Muon
from tfsep.objectives.separation import SeparationObjective
from tfsep.training.config import Config
from tfsep.training.cookbook import OBJECTIVES

logger = logging.getLogger(__name__)

# The share of a linear schedule that is spent falling to zero.
_DECAY_SHARE = 0.7
_FREE_TO_DIFFER = {"sources", "detector", "griffin_lim", "name", "dtype"}


def build(config: Config) -> SeparationObjective:
    """The objective of `config` around a new network, compiled and ready for `fit`."""
    keras.utils.set_random_seed(config.seed)
    is_mirrored = config.strategy == "mirrored"
    with precision(config.precision), _mirrored(config).scope() if is_mirrored else nullcontext():
        separator = _construct(NETWORKS, config.network)
        objective = _construct(OBJECTIVES, config.objective, separator)
        objective.check_batch(
            config.batch_size // tf.distribute.get_strategy().num_replicas_in_sync
        )
        objective.build(None)
        objective.compile(
            {part: _optimizer(config, objective.steps_of(part)) for part in objective.parts},
            jit_compile=config.xla and not is_mirrored,
        )
    return objective


def start_from(separator: SeparatorModel, start: SeparatorModel) -> None:
    """Copy the weights of `start`, except those whose size depends on the number of sources."""
    if type(separator) is not type(start):
        raise TfsepError(
            f"Cannot start a {type(separator).__name__} from a {type(start).__name__}."
        )
    ours, theirs = separator.get_config(), start.get_config()
    for name in ours.keys() - _FREE_TO_DIFFER:
        if ours[name] != theirs[name]:
            raise TfsepError(
                f"network.{name} is {ours[name]}, but {theirs[name]} in the model to start from."
            )
    # A detection head comes last, so the weights before it still pair up.
    for variable, source in zip(separator.weights, start.weights, strict=False):
        if variable.shape == source.shape:
            variable.assign(source.numpy())
    if ours["sources"] != theirs["sources"]:
        logger.warning(
            "The model to start from gives other sources, so its output must be relearned."
        )


@keras.saving.register_keras_serializable("tfsep")
@dataclass(eq=False)
class Trapezoid(keras.optimizers.schedules.LearningRateSchedule):
    """Rises over `warmup` steps, holds, and falls to zero over the last `decay` of `total`.

    From step `halving` on it is halved. An optimizer that takes `pace` steps in each training
    step, as a critic's does, goes through the schedule in the same time.
    """

    peak: float
    warmup: int
    decay: int
    total: int
    halving: int | None = None
    pace: int = 1

    def __call__(self, step: tf.Tensor) -> tf.Tensor:
        step = tf.cast(step // self.pace, tf.float32)
        rising = (step + 1) / max(self.warmup, 1)
        falling = (self.total - step) / self.decay if self.decay else 1.0
        rate = self.peak * tf.clip_by_value(tf.minimum(rising, falling), 0.0, 1.0)
        return tf.where(step < self.halving, rate, rate / 2) if self.halving else rate

    def get_config(self) -> dict[str, Any]:
        return asdict(self)


def _optimizer(config: Config, pace: int) -> keras.optimizers.Optimizer:
    total = config.epochs * config.steps_per_epoch
    decay = round(_DECAY_SHARE * total) if config.schedule == "linear" else 0
    rate = Trapezoid(
        config.learning_rate, config.warmup_steps, decay, total, config.halve_after_steps, pace
    )
    common = {
        "learning_rate": rate,
        "weight_decay": config.weight_decay or None,
        "global_clipnorm": config.clip_norm or None,
    }
    if config.optimizer == "muon":
        return Muon(momentum=config.momentum, **common)
    return keras.optimizers.Adam(beta_1=config.momentum, **common)


def _construct(classes: dict[str, Any], settings: dict[str, Any], *arguments: Any) -> Any:
    return classes[settings["name"]](
        *arguments, **{k: v for k, v in settings.items() if k != "name"}
    )


def _mirrored(config: Config) -> tf.distribute.Strategy:
    strategy = _mirrored_strategy()
    if config.batch_size % (replicas := strategy.num_replicas_in_sync):
        raise TfsepError(f"batch_size {config.batch_size} does not divide by {replicas} devices.")
    return strategy


@functools.cache
def _mirrored_strategy() -> tf.distribute.Strategy:
    """One for the process: a second would reuse the keys of the first one's collective ops."""
    devices = tf.config.list_logical_devices("GPU") or tf.config.list_logical_devices("CPU")
    return tf.distribute.MirroredStrategy([device.name for device in devices])
