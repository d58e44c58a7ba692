"""From a `Config` to a compiled objective."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.models.configurable import precision
from tfsep.models.registry import NETWORKS
from tfsep.objectives import Muon
from tfsep.objectives.objective import Objective
from tfsep.objectives.registry import OBJECTIVES
from tfsep.objectives.schedules import AdjustableAdam, AdjustableMuon, Trapezoid, adjustable
from tfsep.training.class_settings import create
from tfsep.training.config import Config
from tfsep.training.devices import strategy_named

# The share of a schedule that is spent falling to zero.
_DECAY_SHARES = {"linear": 0.7, "anneal": 1.0}
_OPTIMIZERS = {"adam": (keras.optimizers.Adam, AdjustableAdam), "muon": (Muon, AdjustableMuon)}


def build(config: Config) -> Any:
    """The objective of `config` around a new network, compiled and ready for `fit`."""
    with _scope(config), precision(config.precision):
        keras.utils.set_random_seed(config.seed)
        network = create(config.network, NETWORKS)
        objective = create(config.objective, OBJECTIVES, network)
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


def rate_scales(objective: Objective) -> list[float]:
    """The factors that callbacks have put on the optimizers' schedules."""
    return [float(each.rate_scale.numpy()) for each in adjustable(objective.optimizers.values())]


def set_rate_scales(objective: Objective, scales: Sequence[float]) -> None:
    """With no `scales`, as in a checkpoint of version 1, the schedules stay as they are."""
    for optimizer, scale in zip(adjustable(objective.optimizers.values()), scales, strict=False):
        optimizer.rate_scale.assign(scale)


def _optimizer(config: Config, pace: int) -> keras.optimizers.Optimizer:
    total = config.epochs * config.steps_per_epoch
    decay = round(_DECAY_SHARES.get(config.schedule, 0) * total)
    if config.decay_epochs:
        decay = config.decay_epochs * config.steps_per_epoch
    rate = Trapezoid(
        config.learning_rate, config.warmup_steps, decay, total, config.halve_after_steps, pace
    )
    accumulated = config.gradient_accumulation_steps
    common: dict[str, Any] = {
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


def _scope(config: Config) -> AbstractContextManager[Any]:
    if (strategy := strategy_named(config.strategy)) is None:
        return nullcontext()
    if config.batch_size % (replicas := strategy.num_replicas_in_sync):
        raise TfsepError(f"batch_size {config.batch_size} does not divide by {replicas} devices.")
    return strategy.scope()
