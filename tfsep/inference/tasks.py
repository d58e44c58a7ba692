"""Run a model of one MIR task on whole recordings."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from tfsep import audio, models, tasks
from tfsep.core import files
from tfsep.core.errors import TfsepError
from tfsep.data.tasks import cached_mixtures
from tfsep.models.storage import as_network
from tfsep.tasks import BINS, SAMPLE_RATE, Example
from tfsep.tasks.spectrogram import frames_in, mono

# A GRU's step takes hardly longer for many recordings than for one. This bounds their memory.
_FRAMES_AT_ONCE = 50_000


class Predictor:
    """Gives a task's predictions: beat times, a key, a melody, and so on.

    Args:
        model: A run folder, a `.keras` file, or a `TaskModel` of one task or its objective.

    >>> import numpy as np
    >>> untrained = tfsep.models.TaskModel(tasks=["beats"], backbone="unet", units=4, levels=1)
    >>> untrained.build()
    >>> "beat" in tfsep.Predictor(untrained).predict(np.zeros(22050), 22050)
    True
    """

    def __init__(self, model: Any) -> None:
        network = as_network(model)
        if not isinstance(network, models.TaskModel):
            raise TfsepError(f"A {type(network).__name__} is not a model of a MIR task.")
        network.require_weights()
        self.network, name = network, network.task.name
        signature = [tf.TensorSpec((None, None, BINS)), tf.TensorSpec((None,), tf.int32)]
        self._run = tf.function(lambda *given: network(*given)[name], input_signature=signature)

    def predict(self, audio: ArrayLike, sample_rate: int) -> Any:
        """The prediction for `(samples,)` or `(samples, channels)`, as the task decodes it."""
        signal = mono(audio, sample_rate)
        return self.network.task.decode(self._activations([signal])[0], signal)

    def predict_file(
        self,
        path: str | os.PathLike[str],
        output: str | os.PathLike[str],
        *,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write it in the task's usual format, whose suffix is added to `output`."""
        prediction, output = self.predict(*audio.read(path)), Path(output)
        # Only the task knows which files it writes, so they are first written aside.
        with files.staging(output.parent) as aside:
            written = self.network.task.write(prediction, aside / output.name)
            moves = {file: output.parent / file.relative_to(aside) for file in written}
            files.refuse_existing(moves.values(), overwrite)
            for place in moves.values():
                place.parent.mkdir(exist_ok=True)
            files.publish(moves)
        return list(moves.values())

    def score(self, examples: Sequence[Example], *, calibrate: bool = False) -> dict[str, float]:
        """The task's metrics. With `calibrate`, its peak picking is first tuned to `examples`."""
        mixtures = cached_mixtures(examples)

        def signal(index: int) -> np.ndarray:
            return mixtures[index].read(0, mixtures[index].samples)[0]

        found: dict[int, np.ndarray] = {}
        for group in _groups([frames_in(mixture.samples) for mixture in mixtures]):
            found |= zip(group, self._activations([signal(index) for index in group]), strict=True)
        activations = [found[index] for index in range(len(examples))]
        if calibrate:
            self.network.recalibrate(self.network.task.calibrated(activations, examples))
        task = self.network.task
        return task.score([task.decode(a, signal(i)) for i, a in enumerate(activations)], examples)

    def _activations(self, signals: list[np.ndarray]) -> list[np.ndarray]:
        frames = [frames_in(len(signal)) for signal in signals]
        features = np.zeros((len(signals), max(frames), BINS), np.float32)
        for row, signal, count in zip(features, signals, frames, strict=True):
            row[:count] = tasks.features(signal, SAMPLE_RATE)
        outputs, task = self._run(features, frames).numpy(), self.network.task
        if task.head == "attention":
            return list(outputs)
        return [row[: -(-n // task.subsampling)] for row, n in zip(outputs, frames, strict=True)]


def _groups(frames: list[int]) -> Iterator[list[int]]:
    """The indices of recordings of similar length."""
    waiting = sorted(range(len(frames)), key=lambda index: -frames[index])
    while waiting:
        count = max(1, _FRAMES_AT_ONCE // frames[waiting[0]])
        yield waiting[:count]
        waiting = waiting[count:]
