"""What happens around the steps of a run."""

import importlib.util
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from tqdm import tqdm

from tfsep.training.phases import History, Phase, goals_of


class Stopper(keras.callbacks.Callback):
    """Ends a phase. It comes last, and so sees whether another callback has stopped the run."""

    was_interrupted = False

    def __init__(self, history: History, phase: Phase) -> None:
        super().__init__()
        self._history, self._phase = history, phase

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self.was_interrupted = self.model.stop_training
        self.model.stop_training |= self._phase.is_over(self._history, *goals_of(self.model))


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
            if "loss" in logs:
                self._bar.set_postfix(loss=float(logs["loss"]), refresh=False)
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
                if not np.ndim(value):
                    tf.summary.scalar(name, value)
        writer.flush()

    return [keras.callbacks.LambdaCallback(on_epoch_end=log)]
