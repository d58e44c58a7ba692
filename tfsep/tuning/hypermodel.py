"""A recipe and its data as a Keras Tuner `HyperModel`."""

import math
import os
from collections.abc import Mapping
from typing import Any

import keras
import keras_tuner

from tfsep.core.errors import TfsepError
from tfsep.core.settings import merged
from tfsep.data.arguments import TrainingData
from tfsep.objectives import Reptile
from tfsep.training.callbacks import Pause
from tfsep.training.configuring import completed, objective_class
from tfsep.training.devices import explaining_lack_of_memory
from tfsep.training.fitting import Callbacks, Fitting, refuse_conflicts
from tfsep.training.phases import History
from tfsep.training.recipe_files import AnyRecipe, read_recipe
from tfsep.tuning.space import draw, extremes, search_space
from tfsep.tuning.trials import Trials, last_epoch


class HyperModel(keras_tuner.HyperModel):
    """Works with any of Keras Tuner's tuners, whose `search()` then needs no arguments:

        keras_tuner.RandomSearch(hypermodel, hypermodel.objective, max_trials=10).search()

    For `reptile`, the last task is left out of meta-learning. A trial's score is that task's, after
    one epoch of fine-tuning.

    Args:
        recipe: One of `tfsep.training.recipes()`, or the path of a recipe file.
        settings: Changes to the recipe. What they set is not searched, unless `space` names it.
        space: Changes to the search space: by a setting's dotted name, a list of choices,
            `{"min": …, "max": …, "log": …}`, or None to leave it alone.
        init, **data: As `tfsep.training.train` takes them.

    Attributes:
        objective: The validation SDR, a task's own metric, or a sequence model's validation loss.
        space: The whole search space.

    >>> import keras_tuner
    >>> songs = tfsep.synthetic.write_songs("songs", count=2, seconds=1)
    >>> hypermodel = tfsep.tuning.HyperModel("band-split", data=songs, space={"batch_size": [4, 8]})
    >>> hypermodel.objective.name
    'val_sdr'
    >>> hypermodel.settings(keras_tuner.HyperParameters())["batch_size"]
    4
    """

    def __init__(
        self,
        recipe: AnyRecipe,
        *,
        size: str = "small",
        settings: Mapping[str, Any] | None = None,
        space: Mapping[str, Any] | None = None,
        init: str | os.PathLike[str] | None = None,
        **data: Any,
    ) -> None:
        loaded = read_recipe(recipe)
        super().__init__(name=loaded.name)
        self.recipe, self.size, self.data = str(loaded.path or loaded.name), size, data
        self.init = None if init is None else os.fspath(init)
        self.fixed = dict(settings or {})
        self.trials = Trials(loaded, size, TrainingData.of(**data), self.init)
        if issubclass(objective_class(loaded, size, self.fixed), Reptile):
            self.trials = self.trials.holding_out_a_task()
            self.data = {**data, "tasks": self.trials.data.tasks}

        experiment = self.trials.open(self.fixed)
        self.epochs, self.seed = experiment.config.epochs, experiment.config.seed
        self.described = self.trials.describe(experiment)
        self.tracks = self.described["tracks"]
        self.space = search_space(experiment.config, self.fixed, *loaded.search, space or {})
        for extreme in extremes(self.space):
            completed(merged(experiment.config.model_dump(), extreme))
        self.goal = self.trials.goal(experiment)
        self.objective = keras_tuner.Objective(self.goal.column, self.goal.mode)

    def settings(self, hp: keras_tuner.HyperParameters) -> dict[str, Any]:
        """Those of one trial, as `tfsep.training.train` takes them."""
        return merged(self.fixed, draw(self.space, hp))

    def build(self, hp: keras_tuner.HyperParameters) -> keras.Model:
        self._experiment = self.trials.open(self.settings(hp))
        return self._experiment.objective

    def fit(
        self,
        hp: keras_tuner.HyperParameters,
        model: keras.Model,
        callbacks: Callbacks = (),
        epochs: int | None = None,
        initial_epoch: int = 0,
        verbose: Any = 0,
    ) -> dict[str, float]:
        """Train the model that was built last as `train` would, or for fewer `epochs`."""
        history: History = [{} for _ in range(min(initial_epoch, self.epochs - 1))]
        refuse_conflicts(self._experiment.config, callbacks)
        fitting = Fitting(self._experiment, history)
        try:
            with explaining_lack_of_memory():
                fitting.run(None, [*callbacks, Pause(last_epoch(epochs, self.epochs))])
            score = self.trials.score(self.goal, model.network, history, self.settings(hp))
            return {self.objective.name: score}
        except TfsepError as error:
            return failure(self.objective, hp, str(error))

    def __getstate__(self) -> dict[str, Any]:
        """A copy needs no model, nor the wrappers that Keras Tuner puts on `build`."""
        return {k: v for k, v in vars(self).items() if k not in ("_experiment", "build", "_build")}


def failure(
    objective: keras_tuner.Objective, hp: keras_tuner.HyperParameters, reason: str
) -> dict[str, float]:
    """Fail the trial. Hyperband gets the worst score instead, or it would promote fewer."""
    if "tuner/epochs" not in hp.values:
        raise keras_tuner.errors.FailedTrialError(reason)
    return {objective.name: math.inf if objective.direction == "min" else -math.inf}
