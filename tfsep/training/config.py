"""Every setting of a run."""

from typing import Any, Literal

import pydantic
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from tfsep.data import Augmentation
from tfsep.settings import Settings


class Config(Settings):
    """A recipe with all its settings filled in. `configure` makes one.

    `network` and `objective` each hold a `name` and that class's keyword arguments.
    `docs/training.md` explains the rest.
    """

    recipe: str
    size: str
    network: dict[str, Any]
    objective: dict[str, Any]
    augmentation: Augmentation = Augmentation()

    epochs: PositiveInt
    steps_per_epoch: PositiveInt
    batch_size: PositiveInt
    seconds: PositiveFloat | None = None
    patience: PositiveInt
    seed: int = pydantic.Field(default=0, ge=0, lt=2**32)

    optimizer: Literal["muon", "adam"] = "adam"
    learning_rate: PositiveFloat
    momentum: float = pydantic.Field(default=0.9, ge=0, lt=1)
    weight_decay: NonNegativeFloat = 0.0
    clip_norm: NonNegativeFloat = 0.0
    schedule: Literal["constant", "linear"] = "constant"
    warmup_steps: NonNegativeInt = 0
    halve_after_steps: PositiveInt | None = None

    precision: Literal["float32", "mixed_float16", "mixed_bfloat16"] = "float32"
    strategy: Literal["default", "mirrored"] = "default"
    xla: bool = True
