"""A recipe and its data as a Keras Tuner `HyperModel`."""

import os
from collections.abc import Mapping
from typing import Any

import keras
import keras_tuner
import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.core.settings import merged, stored_settings
from tfsep.data.arguments import TrainingData
from tfsep.objectives import Reptile
from tfsep.tasks.description import as_task
from tfsep.training.building import start_from
from tfsep.training.callbacks import Pause
from tfsep.training.configuring import completed, objective_of
from tfsep.training.experiment import Experiment
from tfsep.training.experiments import open_experiment
from tfsep.training.fitting import Callbacks, Fitting
from tfsep.training.phases import History
from tfsep.tuning.space import draw, extremes, search_space


class HyperModel(keras_tuner.HyperModel):
    """Works with any of Keras Tuner's tuners, whose `search()` then needs no arguments:

        keras_tuner.RandomSearch(hypermodel, hypermodel.objective, max_trials=10).search()

    For `reptile`, the last task is left out of meta-learning. A trial's score is that task's, after
    one epoch of fine-tuning.

    Args:
        settings: Changes to the recipe. What they set is not searched, unless `space` names it.
        space: Changes to the search space: by a setting's dotted name, a list of choices,
            `{"min": …, "max": …, "log": …}`, or None to leave it alone.
        init, **data: As `tfsep.training.train` takes them.

    Attributes:
        objective: The validation SDR, a task's own metric, or a sequence model's validation loss.
        space: The whole search space.
    """

    def __init__(
        self,
        recipe: str,
        *,
        size: str = "small",
        settings: Mapping[str, Any] | None = None,
        space: Mapping[str, Any] | None = None,
        init: str | os.PathLike[str] | None = None,
        **data: Any,
    ) -> None:
        super().__init__(name=recipe)
        self.recipe, self.size, self.data = recipe, size, data
        self.init = None if init is None else os.fspath(init)
        self.fixed, self._target = dict(settings or {}), {}
        if objective_of(recipe) == "reptile":
            tasks = list((data.get("tasks") or {}).items())
            if len(tasks) < 2:
                raise TfsepError(
                    "Tuning reptile needs tasks to learn from, and a last to judge by."
                )
            self.data, self._target = {**data, "tasks": dict(tasks[:-1])}, dict(tasks[-1:])

        experiment = self._open(self.fixed)
        self.epochs, self.seed = experiment.config.epochs, experiment.config.seed
        self.tracks = experiment.describe()["tracks"]
        if self._target:
            self.tracks |= self._fine_tuning(experiment.objective.network, {}).describe()["tracks"]
        self.space = search_space(experiment.config, self.fixed, space or {})
        for extreme in extremes(self.space):
            completed(merged(experiment.config.model_dump(), extreme))
        goal = self._goal(experiment)
        self.objective = keras_tuner.Objective(f"val_{goal}", "min" if goal == "loss" else "max")

    def settings(self, hp: keras_tuner.HyperParameters) -> dict[str, Any]:
        """Those of one trial, as `tfsep.training.train` takes them."""
        return merged(self.fixed, draw(self.space, hp))

    def build(self, hp: keras_tuner.HyperParameters) -> keras.Model:
        self._experiment = self._open(self.settings(hp))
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
        fitting = Fitting(self._experiment, history)
        try:
            fitting.run(None, [*callbacks, self._pause(epochs)])
            return self._score(model.network, history, self.settings(hp))
        except TfsepError as error:
            return self._failure(hp, str(error))

    def _pause(self, epochs: int | None) -> Pause:
        """A trial that is given all the epochs also gets any fine-tuning after them."""
        return Pause(epochs if epochs and epochs < self.epochs else np.inf)

    def _score(
        self, network: Any, history: History, settings: Mapping[str, Any]
    ) -> dict[str, float]:
        """A trial's result: the best in its `history`, or what fine-tuning its `network` gives."""
        if self._target:
            Fitting(self._fine_tuning(network, settings), history := []).run(None, ())
        name, best = self.objective.name, min if self.objective.direction == "min" else max
        return {name: best(row[name] for row in history if name in row)}

    def _failure(self, hp: keras_tuner.HyperParameters, reason: str) -> dict[str, float]:
        """Fail the trial. Hyperband gets the worst score instead, or it would promote fewer."""
        if "tuner/epochs" not in hp.values:
            raise keras_tuner.errors.FailedTrialError(reason)
        return {self.objective.name: np.inf if self.objective.direction == "min" else -np.inf}

    def __getstate__(self) -> dict[str, Any]:
        """A trial's process needs no model, nor the wrappers that Keras Tuner puts on `build`."""
        return {k: v for k, v in vars(self).items() if k not in ("_experiment", "build", "_build")}

    def _open(self, settings: Mapping[str, Any]) -> Experiment:
        return open_experiment(
            self.recipe, self.size, settings, TrainingData.of(**self.data), self.init
        )

    def _goal(self, experiment: Experiment) -> str:
        if isinstance(experiment.objective, Reptile):
            return as_task(next(iter(self._target))).goal
        if experiment.validation() is None and not experiment.callbacks():
            raise TfsepError("Tuning needs songs with their stems to score on. Give --valid PATH.")
        goal = experiment.objective.goals[0]
        return "sdr" if goal == "loss" and "sdr" in experiment.objective.logged else goal

    def _fine_tuning(self, start: Any, settings: Mapping[str, Any]) -> Experiment:
        kept = {
            name: settings[name] for name in ("steps_per_epoch", "xla", "fold") if name in settings
        }
        own = {**kept, "network": stored_settings(start), "epochs": 1}
        experiment = open_experiment("task", self.size, own, TrainingData(tasks=self._target))
        start_from(experiment.objective.network, start)
        return experiment
