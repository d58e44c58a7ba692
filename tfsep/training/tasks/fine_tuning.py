"""Learn one MIR task in one call, and cross-validate it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tfsep.inference.tasks import Predictor
from tfsep.tasks import Task, folds
from tfsep.tasks.description import as_task
from tfsep.training.leakage import seen_by, unseen
from tfsep.training.trainer import train


def fine_tune(
    task: Task | str,
    data: Any,
    run: str | os.PathLike[str],
    *,
    start: str | os.PathLike[str] | None = None,
    size: str = "small",
    settings: Mapping[str, Any] | None = None,
) -> Predictor:
    """Train the recipe `task` in the folder `run`, and return its best model.

    Args:
        data: A folder of audio and labels, or one of `tfsep.tasks.folds`.
        start: A run of `reptile`, whose backbone is the start. By default a random one.
    """
    tasks = {task: data}
    return Predictor(train("task", run, size=size, tasks=tasks, init=start, settings=settings))


def cross_validate(
    task: Task | str, data: str | os.PathLike[str], runs: str | os.PathLike[str], **options: Any
) -> list[dict[str, float]]:
    """The test scores of each fold, after `fine_tune` with these `options` in `runs/fold-N`.

    Examples that the start has learned from are not tested on. A fold with no other is left out.
    """
    scores = []
    for number, (*known, test) in enumerate(folds(as_task(task).examples(data))):
        run = Path(runs, f"fold-{number}")
        # A run that has begun remembers what its start had seen, wherever that is now.
        if test := unseen(test, seen_by(run) or seen_by(options.get("start"))):
            scores.append(fine_tune(task, (*known, []), run, **options).score(test))
    return scores
