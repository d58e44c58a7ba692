"""The callback that logs each epoch of a run, and saves its best model and its checkpoint."""

import logging
import re
import time
from collections.abc import Mapping
from typing import Any

import keras
import numpy as np

from tfsep import models
from tfsep.core import model_files
from tfsep.core.errors import TfsepError
from tfsep.training.averaging import EpochMean
from tfsep.training.building import rate_scales
from tfsep.training.phases import (
    FINE_TUNING,
    History,
    Phase,
    epochs_since_best,
    goals_of,
    halvings,
)
from tfsep.training.run import Run

logger = logging.getLogger(__name__)

_OWN_COLUMNS = ("epoch", "seconds", "learning_rate", FINE_TUNING)


class Checkpointer(keras.callbacks.Callback):
    """Saves the best model and a checkpoint after each epoch.

    Keras' own checkpoint, early-stopping and CSV callbacks each keep part of this state, and lose
    it or fall out of step with one another when the process is killed. With no `run`, as on all
    workers but the chief, it writes nothing.
    """

    def __init__(self, run: Run | None, history: History, phase: Phase) -> None:
        super().__init__()
        self._run, self._history, self._phase = run, history, phase
        # The best weights that are not written yet, by the folder that they belong in.
        self._unsaved: dict[str, list[np.ndarray]] = {}
        self._is_behind = False

    def on_train_begin(self, logs: Any = None) -> None:
        self._goals, self._saved_scales = goals_of(self.model), rate_scales(self.model)

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        # A later callback may have changed the rate since the checkpoint was written.
        if rate_scales(self.model) != self._saved_scales:
            self._try_to_save()
        self._began, config = time.monotonic(), self._phase.config
        averaged = self.model.network.weights if config.average_weights else []
        self._mean = EpochMean(averaged, config.steps_per_epoch)
        if config.schedule == "plateau":
            count = halvings(self._history, self._goals[0], config.plateau_epochs)
            for optimizer in self.model.optimizers.values():
                optimizer.learning_rate = config.learning_rate / 2**count

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        self._check_scores(logs)
        self._mean.add_step()

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self._check_scores(logs)
        if not all(np.isfinite(values).all() for values in self._state()):
            raise self._divergence()
        scores = {
            f"logged_{name}" if name in _OWN_COLUMNS else name: float(value)
            for name, value in logs.items()
            if not np.ndim(value)
        }
        seconds = round(time.monotonic() - self._began, 1)
        rate = float(self.model.optimizer.learning_rate)
        own = {"epoch": epoch + 1, "seconds": seconds, "learning_rate": rate}
        self._history.append({**own, **scores, **self._phase.marks})
        self._keep_if_best()
        self._mean.restore()
        self._try_to_save()

        is_scored = (goal := self._goals[0].column) in scores
        is_best = is_scored and not epochs_since_best(self._history, *self._goals)
        shown = "  ".join(f"{name} {value:.3g}" for name, value in scores.items())
        logger.info(
            "Epoch %d/%d  %s%s", epoch + 1, self.params["epochs"], shown, "  (best)" * is_best
        )
        if not epoch and not is_scored and any(name.startswith("val_") for name in scores):
            logger.warning("The objective's goal %s is not logged: the last model is kept.", goal)

    def on_train_end(self, logs: Any = None) -> None:
        if self._is_behind or rate_scales(self.model) != self._saved_scales:
            self._save()

    def _keep_if_best(self) -> None:
        for number, goal in enumerate(self._goals if self._run else ()):
            if not epochs_since_best(self._history, goal):
                self._unsaved[_folder_for(goal.name) if number else ""] = (
                    self.model.network.get_weights()
                )

    def _try_to_save(self) -> None:
        try:
            self._save()
        except PermissionError as error:
            # Windows replaces no file that is open, as the model is while it separates a song.
            self._is_behind = True
            logger.warning(
                "%s: %s. It is tried again after the next epoch.", error.filename, error.strerror
            )

    def _save(self) -> None:
        """The checkpoint comes last, so that it never counts an epoch whose model is not there."""
        self._saved_scales, network = rate_scales(self.model), self.model.network
        if not self._run:
            return
        for folder in list(self._unsaved):
            present = network.get_weights()
            network.set_weights(self._unsaved[folder])
            try:
                models.save(network, self._run.folder / folder, overwrite=True)
            finally:
                network.set_weights(present)
            del self._unsaved[folder]
        self._run.save_checkpoint(self._state(), self._history, self._saved_scales)
        self._is_behind = False

    def _state(self) -> list[np.ndarray]:
        return [variable.numpy() for variable in self.model.training_state]

    def _check_scores(self, logs: Mapping[str, Any]) -> None:
        """Losses and goals must be finite. Any other score may be undefined at times."""
        goals = [goal.column for goal in self._goals]
        for name, value in logs.items():
            if (name.endswith("loss") or name in goals) and not np.isfinite(value).all():
                raise self._divergence("the loss" if name.endswith("loss") else name)

    def _divergence(self, what: str = "the loss") -> TfsepError:
        is_intact = bool(self._history) and not self._is_behind
        kept = f"The checkpoint of epoch {len(self._history)} is intact. " * is_intact
        rate = "fine_tune_learning_rate" if self._phase.is_fine_tuning else "learning_rate"
        return TfsepError(
            f"Training stopped in epoch {len(self._history) + 1}: {what} is not finite. "
            f"{kept}Repeat the command with a lower --set {rate}."
        )


def _folder_for(goal: str) -> str:
    return model_files.BEST_DETECTOR if goal == "auroc" else "best-" + re.sub(r"\W+", "-", goal)
