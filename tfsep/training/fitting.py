"""Take a course through its stages."""

import logging
from collections.abc import Sequence
from typing import Any

import keras

from tfsep.training.building import change_optimizers
from tfsep.training.callbacks import Keeper, Progress, Stopper, tensorboard
from tfsep.training.courses import Course
from tfsep.training.run import Run
from tfsep.training.stages import History, Stage, current_stage

logger = logging.getLogger(__name__)

Callbacks = Sequence[keras.callbacks.Callback]


class Fitting:
    """Carries on from `history`, and adds to it. The constructor refuses bad data."""

    def __init__(self, course: Course, history: History) -> None:
        self._course, self._history = course, history
        self._batches = self._batches_of(course.config.batch_size)
        self._validation = course.validation()

    @property
    def stage(self) -> Stage:
        return current_stage(self._course.config, self._history, *self._course.objective.goals)

    @property
    def is_over(self) -> bool:
        return self.stage.is_over(self._history, *self._course.objective.goals)

    def run(self, folder: Run | None, callbacks: Callbacks) -> None:
        """Until it is over, or a callback stops it. With no `folder`, nothing is written."""
        course, history = self._course, self._history
        while not self.is_over:
            stage = self.stage
            if stage.is_fine_tuning:
                logger.info("Fine-tuning, with twice the batch and a lower rate.")
                change_optimizers(course.objective, stage.config)
                self._batches = self._batches_of(stage.config.batch_size)
            stopper = Stopper(history, stage)
            course.objective.fit(
                self._batches,
                validation_data=self._validation,
                initial_epoch=len(history),
                epochs=stage.end,
                steps_per_epoch=stage.config.steps_per_epoch,
                shuffle=False,
                verbose=0,
                callbacks=[
                    Progress(),
                    *course.callbacks(),
                    Keeper(folder, history, stage),
                    *(tensorboard(folder.folder / "tensorboard") if folder else ()),
                    *callbacks,
                    stopper,
                ],
            )
            if stopper.was_interrupted:
                return

    def _batches_of(self, batch_size: int) -> Any:
        done = len(self._history) * self._course.config.steps_per_epoch
        return self._course.batches(batch_size, done)
