"""Train and score one set of a recipe's settings, in memory or in a run folder."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tfsep.core.errors import TfsepError
from tfsep.core.settings import stored_settings
from tfsep.data.arguments import TrainingData
from tfsep.tasks.description import as_task
from tfsep.training.building import start_from
from tfsep.training.callbacks import Pause
from tfsep.training.experiment import Experiment
from tfsep.training.experiments import open_experiment
from tfsep.training.fitting import Fitting
from tfsep.training.phases import History
from tfsep.training.run import Run
from tfsep.training.trainer import train


@dataclass(frozen=True)
class Trials:
    """What all trials of a search share. It holds no model, so it can go to another process.

    Attributes:
        target: For meta-learning, the task that is left out of `data` to score on.
    """

    recipe: str
    size: str
    data: TrainingData
    init: str | None
    target: Mapping[Any, Any] | None = None

    def holding_out_a_task(self) -> "Trials":
        tasks = list((self.data.tasks or {}).items())
        if len(tasks) < 2:
            raise TfsepError("Tuning reptile needs tasks to learn from, and a last to judge by.")
        learned = replace(self.data, tasks=dict(tasks[:-1]))
        return replace(self, data=learned, target=dict(tasks[-1:]))

    def open(self, settings: Mapping[str, Any]) -> Experiment:
        return open_experiment(self.recipe, self.size, settings, self.data, self.init)

    def goal(self, experiment: Experiment) -> str:
        """The validation score that trials are compared by."""
        if self.target:
            return as_task(next(iter(self.target))).goal
        if experiment.validation() is None and not experiment.callbacks():
            raise TfsepError("Tuning needs songs with their stems to score on. Give --valid PATH.")
        goal = experiment.objective.goals[0]
        return "sdr" if goal == "loss" and "sdr" in experiment.objective.logged else goal

    def fine_tuning(self, start: Any, settings: Mapping[str, Any]) -> Experiment:
        """One epoch on the target task, from the backbone of `start`."""
        kept = {
            name: settings[name] for name in ("steps_per_epoch", "xla", "fold") if name in settings
        }
        own = {**kept, "network": stored_settings(start), "epochs": 1}
        experiment = open_experiment("task", self.size, own, TrainingData(tasks=self.target))
        start_from(experiment.objective.network, start)
        return experiment

    def score(
        self, name: str, network: Any, history: History, settings: Mapping[str, Any]
    ) -> float:
        """The best of the score `name` in `history`, or in that of fine-tuning `network`."""
        if self.target:
            Fitting(self.fine_tuning(network, settings), history := []).run(None, ())
        if not (scores := [row[name] for row in history if name in row]):
            raise TfsepError(f"The objective logged no {name}, by which trials are compared.")
        return min(scores) if name == "val_loss" else max(scores)

    def train(self, name: str, settings: Mapping[str, Any], run: Path, pause: float) -> float:
        """Train in the folder `run`, up to the epoch `pause`, and return the score `name`."""
        options = {"size": self.size, "init": self.init, **self.data.by_name()}
        network = train(self.recipe, run, settings=settings, callbacks=[Pause(pause)], **options)
        return self.score(name, network, Run(run).history(), settings)


def last_epoch(allowed: int | None, epochs: int) -> float:
    """A trial that is `allowed` all the `epochs` also gets any fine-tuning after them."""
    return allowed if allowed and allowed < epochs else math.inf
