"""What differs between training a separator, a sequence model and a set of tasks."""

import logging
import os
from collections.abc import Mapping
from typing import Any

from tfsep import models
from tfsep.core.errors import TfsepError
from tfsep.core.settings import merged, stored_settings
from tfsep.data.arguments import TrainingData
from tfsep.models.sequences.sequence import SequenceModel
from tfsep.models.storage import network_name
from tfsep.training.building import start_from
from tfsep.training.configuring import objective_of
from tfsep.training.experiment import Experiment
from tfsep.training.separation.experiment import SeparationExperiment
from tfsep.training.sequences import SequenceExperiment
from tfsep.training.tasks.experiment import TaskExperiment

logger = logging.getLogger(__name__)

_BY_OBJECTIVE: dict[str, type[Experiment]] = {
    "autoregressive": SequenceExperiment,
    "reptile": TaskExperiment,
    "single-task": TaskExperiment,
}


_NETWORKS: dict[type[Experiment], Any] = {
    SeparationExperiment: models.SeparatorModel,
    SequenceExperiment: SequenceModel,
    TaskExperiment: models.TaskModel,
}


def open_experiment(
    recipe: str,
    size: str,
    settings: Mapping[str, Any],
    data: TrainingData,
    init: str | os.PathLike[str] | None = None,
) -> Experiment:
    experiment_type = _BY_OBJECTIVE.get(objective_of(recipe), SeparationExperiment)
    if start := None if init is None else models.load(init):
        if not isinstance(start, _NETWORKS[experiment_type]):
            raise TfsepError(
                f"{init} is a {network_name(start)}, from which {recipe} cannot start."
            )
        network = {"name": network_name(start), **stored_settings(start)}
        settings = merged({"network": network}, settings)
    experiment = experiment_type(recipe, size, settings, data)
    if start and init:
        start_from(experiment.objective.network, start)
        experiment.start_from(init)
        logger.info("The network is that of %s.", init)
    return experiment
