"""Open the kind of experiment that a recipe calls for: separation, sequences or tasks."""

import logging
import os
from collections.abc import Mapping
from typing import Any

from tfsep import models, objectives
from tfsep.core.errors import TfsepError
from tfsep.core.settings import merged
from tfsep.data.arguments import TrainingData
from tfsep.models.registry import NETWORKS
from tfsep.models.transfer import start_from
from tfsep.objectives.registry import OBJECTIVES
from tfsep.training import class_settings
from tfsep.training.configuring import objective_class
from tfsep.training.experiment import Experiment
from tfsep.training.recipe_files import AnyRecipe, Recipe, changed, read_recipe
from tfsep.training.separation.experiment import SeparationExperiment
from tfsep.training.sequences import SequenceExperiment
from tfsep.training.tasks.experiment import TaskExperiment

logger = logging.getLogger(__name__)

_BY_OBJECTIVE: dict[type, type[Experiment]] = {
    objectives.Autoregressive: SequenceExperiment,
    objectives.Reptile: TaskExperiment,
    objectives.SingleTask: TaskExperiment,
}


def open_experiment(
    recipe: AnyRecipe,
    size: str,
    settings: Mapping[str, Any],
    data: TrainingData,
    init: str | os.PathLike[str] | None = None,
) -> Experiment:
    """With a new network, or with the network and the weights of the model `init`."""
    recipe = read_recipe(recipe)
    if init is None:
        return _opened(recipe, size, settings, data, {})
    start = models.load(init)
    name, network = NETWORKS.describe(start)
    if not isinstance(start, _kind(recipe, size, settings).network_class):
        raise TfsepError(f"{init} is a {name}, from which {recipe.name} cannot start.")
    experiment = _opened(recipe, size, settings, data, {"name": name, **network})
    start_from(experiment.objective.network, start)
    experiment.start_from(init)
    logger.info("The network is that of %s.", init)
    return experiment


def reopen_experiment(
    recipe: Recipe,
    size: str,
    settings: Mapping[str, Any],
    data: TrainingData,
    stored: Mapping[str, Any],
) -> Experiment:
    """That of a run which began from another model, with no need of that model.

    `stored` is the run's description. The weights are left to its checkpoint.
    """
    before = stored["settings"]
    network = class_settings.filled("network", before["network"], NETWORKS)
    # A run of another kind is refused later, for what differs.
    objective = OBJECTIVES.find(before["objective"]["name"])
    is_alike = _kind_of(objective) in (None, _kind(recipe, size, settings))
    experiment = _opened(recipe, size, settings, data, network if is_alike else {})
    experiment.carry_on(stored["data"])
    return experiment


def _opened(
    recipe: Recipe,
    size: str,
    settings: Mapping[str, Any],
    data: TrainingData,
    network: Mapping[str, Any],
) -> Experiment:
    """What the user says of the network wins over `network`, and that over our recipes."""
    kind = _kind(recipe, size, settings)
    stated = changed(recipe.users_network(size), settings.get("network", {}))
    return kind(recipe, size, merged(settings, {"network": changed(network, stated)}), data)


def _kind(recipe: Recipe, size: str, settings: Mapping[str, Any]) -> type[Experiment]:
    """An objective that is built on none of ours gets the data of the recipe that it is in."""
    if kind := _kind_of(objective_class(recipe, size, settings)):
        return kind
    ours: Recipe | None = recipe
    while ours and ours.path:
        ours = ours.base
    return (ours and _kind_of(objective_class(ours, "small", {}))) or SeparationExperiment


def _kind_of(objective: Any) -> type[Experiment] | None:
    kinds = _BY_OBJECTIVE | {objectives.SeparationObjective: SeparationExperiment}
    return next((kind for base, kind in kinds.items() if issubclass(objective, base)), None)
