"""What a run does next, worked out from its log alone so that it resumes exactly."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tfsep.training.config import Config

History = list[dict[str, float]]

FINE_TUNING = "fine_tuning"
# The thesis lowers no rate in this many epochs (section 5.3.3.1).
_EPOCHS_BEFORE_HALVING = 10


class Goal(NamedTuple):
    """A validation score to better. Its `mode` is "min" or "max", as in Keras' callbacks."""

    name: str
    mode: str

    @property
    def column(self) -> str:
        return f"val_{self.name}"

    def scores(self, history: History) -> list[float]:
        return [row[self.column] for row in history if self.column in row]


def goals_of(objective: Any) -> list[Goal]:
    return [Goal(name, objective.mode_of(name)) for name in objective.goals]


def epochs_since_best(history: History, *goals: Goal) -> int:
    """Since any of `goals` was last bettered. Without validation the latest epoch is the best."""

    def since(goal: Goal) -> int:
        scores, best = goal.scores(history), np.argmin if goal.mode == "min" else np.argmax
        return len(scores) - 1 - int(best(scores)) if scores else 0

    return min(map(since, goals))


def halvings(history: History, goal: Goal, patience: int) -> int:
    """How often `patience` epochs have passed with neither a better score nor a halving."""
    count = last = 0
    for epochs in range(_EPOCHS_BEFORE_HALVING + 1, len(history) + 1):
        if min(epochs_since_best(history[:epochs], goal), epochs - last) >= patience:
            count, last = count + 1, epochs
    return count


@dataclass(frozen=True)
class Phase:
    """The epochs from `first` up to `end`, unless patience runs out sooner."""

    config: Config
    first: int
    end: int
    is_fine_tuning: bool = False

    @property
    def marks(self) -> dict[str, float]:
        """What tells this phase's rows of the log from the others."""
        return {FINE_TUNING: 1} if self.is_fine_tuning else {}

    def is_over(self, history: History, *goals: Goal) -> bool:
        stale = min(epochs_since_best(history, *goals), len(history) - self.first)
        return len(history) >= self.end or stale >= self.config.patience


def current_phase(config: Config, history: History, *goals: Goal) -> Phase:
    """The main phase, and then the Wave-U-Net's second: a low rate and twice the batch."""
    main = Phase(config, 0, config.epochs)
    first = sum(FINE_TUNING not in row for row in history)
    if first == len(history) and not (config.fine_tune_epochs and main.is_over(history, *goals)):
        return main
    changes = {
        "batch_size": 2 * config.batch_size,
        "learning_rate": config.fine_tune_learning_rate,
        "schedule": "constant",
        "decay_epochs": None,
        "warmup_steps": 0,
        "halve_after_steps": None,
    }
    return Phase(config.model_copy(update=changes), first, first + config.fine_tune_epochs, True)
