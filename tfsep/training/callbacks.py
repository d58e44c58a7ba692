"""What happens around the steps of a run."""

import importlib.util
import logging
import math
import time
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from tqdm import tqdm

from tfsep import models
from tfsep.core import model_files
from tfsep.core.errors import TfsepError
from tfsep.training.averaging import EpochMean
from tfsep.training.phases import History, Phase, epochs_since_best, halvings
from tfsep.training.run import Run

logger = logging.getLogger(__name__)


class Checkpointer(keras.callbacks.Callback):
    """Saves the best model and a checkpoint after each epoch.

    Keras' own checkpoint, early-stopping and CSV callbacks each keep part of this state, and lose
    it or fall out of step with one another when the process is killed. With no `run`, as on all
    workers but the chief, it writes nothing.
    """

    def __init__(self, run: Run | None, history: History, phase: Phase) -> None:
        super().__init__()
        self._run, self._history, self._phase = run, history, phase

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        self._began, config = time.monotonic(), self._phase.config
        averaged = self.model.network.weights if config.average_weights else []
        self._mean = EpochMean(averaged, config.steps_per_epoch)
        if config.schedule == "plateau":
            count = halvings(self._history, self.model.goals[0], config.plateau_epochs)
            for optimizer in self.model.optimizers.values():
                optimizer.learning_rate = config.learning_rate / 2**count

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        self._check_finite(logs.values())
        self._mean.add_step()

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self._check_finite([*logs.values(), *self._state()])
        self._history.append(
            {
                "epoch": epoch + 1,
                "seconds": round(time.monotonic() - self._began, 1),
                "learning_rate": float(self.model.optimizer.learning_rate),
                **{name: float(value) for name, value in logs.items()},
                **self._phase.marks,
            }
        )
        goals = self.model.goals
        if self._run:
            for goal, folder in zip(goals, ("", model_files.BEST_DETECTOR), strict=False):
                if not epochs_since_best(self._history, goal):
                    models.save(self.model.network, self._run.folder / folder, overwrite=True)
        self._mean.restore()
        if self._run:
            self._run.save_checkpoint(self._state(), self._history)

        stale = epochs_since_best(self._history, *goals)
        scores = "  ".join(f"{name} {value:.3g}" for name, value in logs.items())
        mark = "  (best)" if f"val_{goals[0]}" in logs and not stale else ""
        logger.info("Epoch %d/%d  %s%s", epoch + 1, self.params["epochs"], scores, mark)

    def _state(self) -> list[np.ndarray]:
        return [variable.numpy() for variable in self.model.training_state]

    def _check_finite(self, values: Any) -> None:
        if not all(np.isfinite(value).all() for value in values):
            kept = f"The checkpoint of epoch {len(self._history)} is intact. " * bool(self._history)
            rate = "fine_tune_learning_rate" if self._phase.is_fine_tuning else "learning_rate"
            raise TfsepError(
                f"Training stopped in epoch {len(self._history) + 1}: the loss is not finite. "
                f"{kept}Repeat the command with a lower --set {rate}."
            )


class Stopper(keras.callbacks.Callback):
    """Ends a phase. It comes last, and so sees whether another callback has stopped the run."""

    was_interrupted = False

    def __init__(self, history: History, phase: Phase) -> None:
        super().__init__()
        self._history, self._phase = history, phase

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self.was_interrupted = self.model.stop_training
        self.model.stop_training |= self._phase.is_over(self._history, *self.model.goals)


class Pause(keras.callbacks.Callback):
    """Stops after `epochs`. Unlike a shorter run, this keeps the schedule for carrying on."""

    def __init__(self, epochs: float) -> None:
        super().__init__()
        self._epochs = epochs

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self.model.stop_training |= epoch + 1 >= self._epochs


class Progress(keras.callbacks.Callback):
    """A bar over each epoch's steps, on a terminal only."""

    _bar: tqdm | None = None

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        label = f"Epoch {epoch + 1}/{self.params['epochs']}"
        self._bar = tqdm(desc=label, total=self.params["steps"], leave=False, disable=None)

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        if self._bar is not None:
            self._bar.set_postfix(loss=float(logs.get("loss", math.nan)), refresh=False)
            self._bar.update()

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        if self._bar is not None:
            self._bar.close()


def tensorboard(folder: Path) -> list[keras.callbacks.Callback]:
    """A callback that logs each epoch's scores for TensorBoard, if that is installed."""
    if importlib.util.find_spec("tensorboard") is None:
        return []
    writer = tf.summary.create_file_writer(str(folder))

    def log(epoch: int, logs: dict[str, float]) -> None:
        with writer.as_default(step=epoch + 1):
            for name, value in logs.items():
                tf.summary.scalar(name, value)
        writer.flush()

    return [keras.callbacks.LambdaCallback(on_epoch_end=log)]
