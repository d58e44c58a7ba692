"""One backbone, and a head for each MIR task (thesis, section 4.3.1.1)."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import keras
import numpy as np
import pydantic
import tensorflow as tf
from pydantic import NonNegativeFloat, PositiveInt

from tfsep.core.contract import INPUT_NAME
from tfsep.core.documents import DocumentFormat
from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.layers.stft import STFT, magnitude
from tfsep.models.configurable import precision
from tfsep.models.network import Network
from tfsep.models.registry import register
from tfsep.models.tasks.backbones import RecurrentBackbone, UNetBackbone
from tfsep.models.tasks.heads import AttentionHead, FrameHead
from tfsep.tasks import BINS, FFT_SIZE, HOP, SAMPLE_RATE, Task
from tfsep.tasks.description import as_task, describe

Described = Annotated[Any, pydantic.BeforeValidator(describe)]

_BACKBONES: dict[str, Any] = {"gru": RecurrentBackbone, "unet": UNetBackbone}
_ACTIVATIONS = {"binary": tf.sigmoid, "categorical": tf.nn.softmax}
_DESCRIPTION = DocumentFormat("tfsep-task-contract", 1)


@register("task-model")
@keras.saving.register_keras_serializable("tfsep")
class TaskModel(Network):
    """Maps `tfsep.tasks.features`, `(batch, frames, 513)`, to `{task: activations}`.

    Those are `(batch, steps, outputs)`, or `(batch, outputs)` from an attention head.

    >>> import numpy as np
    >>> network = tfsep.models.TaskModel(tasks=["key"], units=4, levels=1)
    >>> network(np.zeros((1, 20, 513), "float32"))["key"].shape
    TensorShape([1, 24])

    Args:
        tasks: Prepared `Task`s, or the names of those that need no preparing.
        backbone: Bidirectional GRUs, or a 1-D U-Net.
        units: Of each GRU in each direction, or of each convolution.
        levels: By default the thesis's 3 GRUs or 7 levels.
        head_units: Of a GRU head, in each direction.
        masking: The head of the task `separation` masks the input's magnitudes, where the thesis's
            makes up its own. Either way it gives log(1 + magnitude).
        tempo_spread: The loss of `tempo` spreads each target over its neighbours, as a Gaussian
            of this many classes. A near miss is then nearly right.
    """

    @checked
    def __init__(
        self,
        *,
        tasks: tuple[Described, ...] = (),
        backbone: Literal["gru", "unet"] = "gru",
        units: PositiveInt = 512,
        levels: PositiveInt | None = None,
        head_units: PositiveInt = 256,
        masking: bool = False,
        tempo_spread: NonNegativeFloat = 0.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**{**kwargs, "autocast": False})
        if not 0 < len(tasks) == len({task["name"] for task in tasks}):
            raise TfsepError("A TaskModel needs one or more tasks, of different names.")
        # As text, which Keras does not wrap in containers of its own.
        self._tasks = json.dumps(tasks)
        self.backbone = backbone
        self.units = units
        self.levels = levels
        self.head_units = head_units
        self.masking = masking
        self.tempo_spread = tempo_spread

        self.shared = _BACKBONES[backbone](*((units, levels) if levels else (units,)))
        self.heads = {task["name"]: self._head(task) for task in tasks}
        self.stft = STFT(FFT_SIZE, HOP)

    def _head(self, task: Mapping[str, Any]) -> keras.layers.Layer:
        if task["head"] == "attention":
            return AttentionHead(task["outputs"])
        units = self.head_units if task["head"] == "gru" else 0
        return FrameHead(task["outputs"], task["subsampling"], units)

    @property
    def tasks(self) -> tuple[dict[str, Any], ...]:
        """The tasks' descriptions."""
        return tuple(json.loads(self._tasks))

    @property
    def task(self) -> Task:
        """That of a model with one head, as it was prepared and calibrated."""
        if len(self.tasks) > 1:
            raise TfsepError("This model is a start for many tasks. Fine-tune it on one first.")
        return as_task(self.tasks[0])

    def recalibrate(self, task: Task) -> None:
        self._tasks = json.dumps([describe(task)])

    def build(self, input_shape: Any = None) -> None:
        with tf.init_scope(), precision(self.dtype_policy.name):
            self.call(tf.zeros((1, 2, BINS)))

    def call(self, features: tf.Tensor, frames: tf.Tensor | None = None) -> dict[str, tf.Tensor]:
        """`frames`, `(batch,)`, says where each recording ends and its padding begins."""
        present = _present(features, frames)
        shared = self.shared(features, present)
        return {
            task["name"]: _ACTIVATIONS.get(task["loss"], tf.identity)(
                self._logits(task["name"], features, shared, present)
            )
            for task in self.tasks
        }

    def _logits(
        self, name: str, features: tf.Tensor, shared: tf.Tensor, present: tf.Tensor
    ) -> tf.Tensor:
        logits = tf.cast(self.heads[name](shared, present), tf.float32)
        if not (self.masking and name == "separation"):
            return logits
        magnitudes = tf.exp(tf.cast(features, tf.float32)) - 1
        return tf.math.log(1 + tf.sigmoid(logits) * tf.concat([magnitudes, magnitudes], -1))

    def task_loss(self, name: str, batch: Mapping[str, tf.Tensor]) -> tf.Tensor:
        """That task's loss: a mean over each example's steps and outputs, then over the batch."""
        task = next(task for task in self.tasks if task["name"] == name)
        present, targets = _present(batch["features"], batch["frames"]), batch["targets"]
        shared = self.shared(batch["features"], present)
        logits = self._logits(name, batch["features"], shared, present)
        if self.tempo_spread and name == "tempo":
            targets = targets @ _spreading(task["outputs"], self.tempo_spread)
        if task["loss"] == "categorical":
            losses = -tf.reduce_sum(targets * tf.nn.log_softmax(logits), -1)
        elif task["loss"] == "binary":
            losses = tf.reduce_mean(tf.nn.sigmoid_cross_entropy_with_logits(targets, logits), -1)
        else:
            errors = (tf.square if task["loss"] == "squared" else tf.abs)(logits - targets)
            losses = tf.reduce_mean(errors, -1)
        if task["head"] != "attention":
            counts = present[:, :: task["subsampling"], 0]
            losses = tf.reduce_sum(losses * counts, 1) / tf.reduce_sum(counts, 1)
        return tf.reduce_mean(losses)

    def serving_function(self) -> Any:
        self.require_weights()

        def serve(mixture: tf.Tensor) -> dict[str, tf.Tensor]:
            return self(tf.math.log(1 + magnitude(*self.stft(mixture))[:, 0]))

        signature = [tf.TensorSpec((None, None, 1), tf.float32, name=INPUT_NAME)]
        return tf.function(serve, input_signature=signature)

    def serving_description(self) -> str:
        content = {"sample_rate": SAMPLE_RATE, "channels": 1, "hop": HOP, "tasks": self.tasks}
        return json.dumps(_DESCRIPTION.stamp(content))

    def probes(self, rng: np.random.Generator) -> list[np.ndarray]:
        shapes = [(1, 2 * SAMPLE_RATE, 1), (2, 1001, 1)]
        return [rng.uniform(-0.5, 0.5, shape).astype(np.float32) for shape in shapes]


def _spreading(classes: int, deviation: float) -> np.ndarray:
    """`(classes, classes)`, whose rows add up to 1."""
    distances = np.arange(classes)[:, None] - np.arange(classes)
    weights = np.exp(-0.5 * (distances / deviation) ** 2)
    return (weights / weights.sum(1, keepdims=True)).astype(np.float32)


def _present(features: tf.Tensor, frames: tf.Tensor | None) -> tf.Tensor:
    if frames is None:
        return tf.ones_like(features[..., :1], tf.float32)
    length = features.shape[1] or tf.shape(features)[1]
    return tf.sequence_mask(frames, length, tf.float32)[..., None]
