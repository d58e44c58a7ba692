"""From a `Config` to a compiled objective."""

import logging
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.models import TaskModel
from tfsep.models.configurable import ConfigurableModel, precision
from tfsep.models.storage import NETWORKS
from tfsep.objectives import Muon
from tfsep.objectives.objective import Objective
from tfsep.objectives.schedules import AdjustableAdam, AdjustableMuon, Trapezoid
from tfsep.training.config import Config
from tfsep.training.configuring import OBJECTIVES
from tfsep.training.devices import strategy_named

logger = logging.getLogger(__name__)

# The share of a schedule that is spent falling to zero.
_DECAY_SHARES = {"linear": 0.7, "anneal": 1.0}
_OPTIMIZERS = {"adam": (keras.optimizers.Adam, AdjustableAdam), "muon": (Muon, AdjustableMuon)}
_FREE_TO_DIFFER = {
    "sources",
    "detector",
    "griffin_lim",
    "tasks",
    "head_units",
    "dropout",
    "embedding_dropout",
    "name",
    "dtype",
}


def build(config: Config) -> Any:
    """The objective of `config` around a new network, compiled and ready for `fit`."""
    with _scope(config), precision(config.precision):
        keras.utils.set_random_seed(config.seed)
        network = _construct(NETWORKS, config.network)
        objective = _construct(OBJECTIVES, config.objective, network)
        objective.check_batch(
            config.batch_size // tf.distribute.get_strategy().num_replicas_in_sync
        )
        objective.build(None)
    _compile(objective, config)
    return objective


def change_optimizers(objective: Objective, config: Config) -> None:
    """Carry on with the learning rates of `config`, and the optimizers' present moments."""
    state = [variable.numpy() for variable in objective.training_state]
    _compile(objective, config)
    for variable, value in zip(objective.training_state, state, strict=True):
        variable.assign(value)


def _compile(objective: Objective, config: Config) -> None:
    with _scope(config):
        objective.compile(
            {part: _optimizer(config, objective.steps_of(part)) for part in objective.parts},
            jit_compile=config.xla and config.strategy == "default",
        )


def start_from(network: ConfigurableModel, start: ConfigurableModel) -> None:
    """Copy the weights of `start`, except those whose size depends on the number of sources.

    Of a model of tasks only the backbone is copied.
    """
    if type(network) is not type(start):
        raise TfsepError(f"Cannot start a {type(network).__name__} from a {type(start).__name__}.")
    ours, theirs = network.get_config(), start.get_config()
    for name in ours.keys() - _FREE_TO_DIFFER:
        if ours[name] != theirs[name]:
            raise TfsepError(
                f"network.{name} is {ours[name]}, but {theirs[name]} in the model to start from."
            )
    if isinstance(network, TaskModel):
        network.shared.set_weights(start.shared.get_weights())
        return
    # A detection head comes last, so the weights before it still pair up.
    for variable, source in zip(network.weights, start.weights, strict=False):
        if variable.shape == source.shape:
            variable.assign(source.numpy())
    if ours.get("sources") != theirs.get("sources"):
        logger.warning(
            "The model to start from gives other sources, so its output must be relearned."
        )


def _optimizer(config: Config, pace: int) -> keras.optimizers.Optimizer:
    total = config.epochs * config.steps_per_epoch
    decay = round(_DECAY_SHARES.get(config.schedule, 0) * total)
    if config.decay_epochs:
        decay = config.decay_epochs * config.steps_per_epoch
    rate = Trapezoid(
        config.learning_rate, config.warmup_steps, decay, total, config.halve_after_steps, pace
    )
    accumulated = config.gradient_accumulation_steps
    common = {
        "weight_decay": config.weight_decay or None,
        "global_clipnorm": config.clip_norm or None,
        "gradient_accumulation_steps": accumulated if accumulated > 1 else None,
        "momentum" if config.optimizer == "muon" else "beta_1": config.momentum,
    }
    plain, scheduled = _OPTIMIZERS[config.optimizer]
    if config.schedule == "plateau":
        # It is the run that sets the rate, which must then be a variable.
        return plain(config.learning_rate, **common)
    return scheduled(rate, **common)


def _construct(classes: dict[str, Any], settings: dict[str, Any], *arguments: Any) -> Any:
    return classes[settings["name"]](
        *arguments, **{k: v for k, v in settings.items() if k != "name"}
    )


def _scope(config: Config) -> AbstractContextManager[Any]:
    if (strategy := strategy_named(config.strategy)) is None:
        return nullcontext()
    if config.batch_size % (replicas := strategy.num_replicas_in_sync):
        raise TfsepError(f"batch_size {config.batch_size} does not divide by {replicas} devices.")
    return strategy.scope()
