"""Learn one MIR task, from scratch or from a meta-learned start."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf
from pydantic import PositiveFloat

from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.models.tasks.task_model import TaskModel
from tfsep.objectives.objective import Losses, Objective
from tfsep.objectives.registry import register


@register("single-task")
@keras.saving.register_keras_serializable("tfsep")
class SingleTask(Objective):
    """Minimises the task's own loss, over the backbone and the head.

    A batch holds `features`, `frames` and `targets`, as `tfsep.data.task_set` makes it.

    Args:
        excerpt_scale: The length of an excerpt, against the task's `seconds`.

    >>> network = tfsep.models.TaskModel(tasks=["key"], units=4, levels=1)
    >>> model = tfsep.objectives.SingleTask(network)
    >>> model.compile()
    >>> list(model.optimizers)
    ['network']
    """

    @checked
    def __init__(
        self, network: TaskModel, *, excerpt_scale: PositiveFloat = 1.0, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        if not isinstance(network, TaskModel) or len(network.tasks) != 1:
            raise TfsepError("This objective needs a TaskModel of one task. Reptile takes several.")
        self.network = network
        self.excerpt_scale = excerpt_scale

    @property
    def goals(self) -> Sequence[str]:
        return [self.network.task.goal]

    def call(self, features: tf.Tensor) -> dict[str, tf.Tensor]:  # type: ignore[override]
        return super().call(features)

    def train_step(self, data: Mapping[str, tf.Tensor]) -> Losses:
        return self.report(self.minimise("network", lambda: self._loss_of(data)))

    def test_step(self, data: Mapping[str, tf.Tensor]) -> Losses:
        return self.report(self.penalised("network", lambda: self._loss_of(data)))

    def _loss_of(self, batch: Mapping[str, tf.Tensor]) -> Losses:
        if not (isinstance(batch, Mapping) and {"features", "frames", "targets"} <= set(batch)):
            raise TfsepError(
                "SingleTask needs batches that are dicts of features, frames and targets, as "
                "tfsep.data.task_set makes them."
            )
        return {"loss": self.network.task_loss(self.network.tasks[0]["name"], batch)}
