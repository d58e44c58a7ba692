"""Training a separator."""

import logging
from collections.abc import Mapping
from typing import Any

import tensorflow as tf

from tfsep.data.separation.pipelines import training_set, validation_set
from tfsep.objectives import MultiTask
from tfsep.training.building import build
from tfsep.training.cookbook import configure
from tfsep.training.courses.course import Course, refuse_other_data, refuse_unused
from tfsep.training.courses.song_inputs import Inputs

logger = logging.getLogger(__name__)


class SongCourse(Course):
    def __init__(
        self, recipe: str, size: str, settings: Mapping[str, Any], given: Mapping[str, Any]
    ) -> None:
        refuse_other_data(recipe, {"tasks": given["tasks"]})
        self.config = configure(recipe, size, **settings)
        refuse_unused(self.config, "mask_bins", "mask_frames", "fold")
        self.objective = objective = build(self.config)
        self._inputs = inputs = Inputs.find(given, objective)
        if isinstance(objective, MultiTask) and objective.paired_share is None:
            songs = len(inputs.paired + inputs.labelled)
            objective.paired_share = len(inputs.paired) / max(1, songs)

    def summary(self) -> str:
        return f"Tracks: {self._inputs.counts()}"

    def describe(self) -> dict[str, Any]:
        return self._inputs.describe()

    def batches(self, batch_size: int, first_batch: int) -> tf.data.Dataset:
        config, inputs = self.config, self._inputs
        return training_set(
            inputs.paired,
            self.objective,
            solos=inputs.solos,
            mixtures=inputs.mixtures,
            labelled=inputs.labelled,
            seconds=config.seconds,
            batch_size=batch_size,
            augmentation=config.augmentation,
            transforms=config.transforms,
            seed=config.seed,
            first_batch=first_batch,
        )

    def validation(self) -> tf.data.Dataset | None:
        if not self._inputs.valid:
            logger.warning("No paired data, so no validation scores: the last model is kept.")
            return None
        return validation_set(self._inputs.valid, self.objective, batch_size=self.config.batch_size)
