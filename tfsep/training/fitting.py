"""Take an experiment through its phases."""

import logging
from collections.abc import Sequence
from typing import Any

import keras

from tfsep.core.errors import TfsepError
from tfsep.training.building import change_optimizers, rate_scales, set_rate_scales
from tfsep.training.callbacks import Progress, Stopper, tensorboard
from tfsep.training.checkpointer import Checkpointer
from tfsep.training.config import Config
from tfsep.training.experiment import Experiment
from tfsep.training.phases import History, Phase, current_phase, goals_of
from tfsep.training.run import Run

logger = logging.getLogger(__name__)

Callbacks = Sequence[keras.callbacks.Callback]


def refuse_conflicts(config: Config, callbacks: Callbacks) -> None:
    reduces = any(isinstance(each, keras.callbacks.ReduceLROnPlateau) for each in callbacks)
    if reduces and config.schedule == "plateau":
        raise TfsepError(
            "The schedule plateau would undo each change that ReduceLROnPlateau makes. "
            "Set schedule to constant."
        )


class Fitting:
    """Carries on from `history`, and adds to it. The constructor refuses bad data."""

    def __init__(self, experiment: Experiment, history: History) -> None:
        self._experiment, self._history = experiment, history
        self._goals = goals_of(experiment.objective)
        self._batches, self._batched = self._batches_of(self.phase), self.phase
        self._validation = experiment.validation()

    @property
    def phase(self) -> Phase:
        return current_phase(self._experiment.config, self._history, *self._goals)

    @property
    def is_over(self) -> bool:
        return self.phase.is_over(self._history, *self._goals)

    def run(self, folder: Run | None, callbacks: Callbacks) -> None:
        """Until it is over, or a callback stops it. With no `folder`, nothing is written."""
        experiment, history = self._experiment, self._history
        while not self.is_over:
            phase = self.phase
            if phase.is_fine_tuning:
                logger.info("Fine-tuning, with twice the batch and a lower rate.")
                # What callbacks made of the first phase's rate does not carry over.
                scales = rate_scales(experiment.objective) if len(history) > phase.first else []
                change_optimizers(experiment.objective, phase.config)
                set_rate_scales(experiment.objective, scales)
            if phase != self._batched:
                self._batches, self._batched = self._batches_of(phase), phase
            stopper = Stopper(history, phase)
            experiment.objective.fit(
                self._batches,
                validation_data=self._validation,
                initial_epoch=len(history),
                epochs=phase.end,
                steps_per_epoch=phase.config.steps_per_epoch,
                shuffle=False,
                verbose=0,
                callbacks=[
                    Progress(),
                    *experiment.callbacks(),
                    Checkpointer(folder, history, phase),
                    *(tensorboard(folder.folder / "tensorboard") if folder else ()),
                    *callbacks,
                    stopper,
                ],
            )
            if stopper.was_interrupted:
                return

    def _batches_of(self, phase: Phase) -> Any:
        done = len(self._history) * self._experiment.config.steps_per_epoch
        return self._experiment.batches(phase.config.batch_size, done)
