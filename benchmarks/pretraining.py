"""The plain rival of Reptile: one backbone and all its heads, trained on all tasks at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf

import tfsep
from tfsep.objectives.objective import Losses

NAME = "multi-task-pretraining"


@tfsep.objectives.register(NAME)
class Pretraining(tfsep.objectives.Objective):
    """Minimises the sum of the tasks' losses. It takes Reptile's batches, one of each task."""

    inner_steps = 1

    def __init__(self, network: Any, excerpt_scale: float = 1.0, **kwargs: Any) -> None:
        super().__init__(network, **kwargs)
        self.excerpt_scale, self.tasks_per_step = excerpt_scale, len(network.heads)

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        return {"network": self.network.trainable_weights}

    def train_step(self, data: Mapping[str, Any]) -> Losses:
        def loss_of(task: str) -> tf.Tensor:
            return self.network.task_loss(task, {n: each[:, 0] for n, each in data[task].items()})

        def losses() -> Losses:
            return {"loss": tf.add_n(list(map(loss_of, self.network.heads)))}

        return self.report(self.minimise("network", losses))
