"""Train a recipe into a run folder."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import keras

from tfsep import models
from tfsep.data.pipelines import Corpus
from tfsep.training.building import change_optimizers
from tfsep.training.callbacks import Keeper, Progress, tensorboard
from tfsep.training.courses import Course, open_course
from tfsep.training.devices import Team
from tfsep.training.run import Run
from tfsep.training.stages import History, current_stage, epochs_since_best

logger = logging.getLogger(__name__)

Callbacks = Sequence[keras.callbacks.Callback]


def train(
    recipe: str,
    run: str | os.PathLike[str],
    *,
    size: str = "small",
    data: Corpus = None,
    valid: Corpus = None,
    solos: Mapping[str, Corpus] | None = None,
    mixtures: Corpus = None,
    labelled: Corpus = None,
    tasks: Mapping[Any, Any] | None = None,
    init: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    callbacks: Callbacks = (),
) -> Any:
    """Train `recipe` in the folder `run`, or carry on there, and return its best network.

    In a cluster, all workers but the chief return the last network.

    Args:
        data: Songs with stems: a folder, a `musdb.DB`, or a list of them. For a sequence model,
            text files, a `.mat` of piano rolls, or audio.
        valid: The same, to validate on. By default some artists of `data` are held out.
        solos: Folders of unaccompanied recordings, by source.
        mixtures: Songs without stems.
        labelled: Songs with voice-activity labels.
        tasks: For `reptile` and `task`: by each `Task` or its name, a folder or a fold.
        init: A model to fine-tune, such as "default". It sets the network.
        settings: Changes to the recipe, as `configure` takes them.
    """
    folder = Run(Path(run))
    # A run begun on a CPU keeps its precision on a GPU, where the default is another.
    settings = {**folder.stored("precision"), **(settings or {})}
    # A cluster must form before anything else is computed.
    team = Team(str(settings.get("strategy")))
    given = {"data": data, "valid": valid, "mixtures": mixtures, "labelled": labelled}
    course = open_course(recipe, size, settings, {**given, "solos": solos, "tasks": tasks}, init)
    with team.explaining_failures():
        _fit(course, folder, team, None if init is None else os.fspath(init), callbacks)
    if not team.is_chief:
        return course.objective.network
    best = models.load(folder.folder.absolute())
    course.conclude(best)
    return best


def _fit(course: Course, run: Run, team: Team, init: str | None, callbacks: Callbacks) -> None:
    config, objective, goals = course.config, course.objective, course.objective.goals

    def restore() -> History:
        run.check(config, course.describe(), init)
        return run.restore(objective.training_state) if run.has_checkpoint else []

    history = team.follow_chief(restore, objective.training_state)
    stage = current_stage(config, history, *goals)
    # Made before the folder is, so that bad data leaves nothing behind.
    batches = course.batches(config.batch_size, len(history) * config.steps_per_epoch)
    validation = course.validation()

    with run.claim(config, course.describe(), init) if team.is_chief else nullcontext():
        weights = f"{objective.network.count_params():,} weights"
        logger.info("%s (%s), %s. %s.", config.recipe, config.size, weights, course.summary())
        if history and not stage.is_over(history, *goals):
            logger.info("Resuming after epoch %d.", len(history))
        while not stage.is_over(history, *goals):
            if stage.is_fine_tuning:
                logger.info("Fine-tuning, with twice the batch and a lower rate.")
                change_optimizers(objective, stage.config)
                done = len(history) * config.steps_per_epoch
                batches = course.batches(stage.config.batch_size, done)
            objective.fit(
                batches,
                validation_data=validation,
                initial_epoch=len(history),
                epochs=stage.end,
                steps_per_epoch=config.steps_per_epoch,
                shuffle=False,
                verbose=0,
                callbacks=[
                    Progress(),
                    *course.callbacks(),
                    Keeper(run if team.is_chief else None, history, stage),
                    *(tensorboard(run.folder / "tensorboard") if team.is_chief else ()),
                    *callbacks,
                ],
            )
            if not stage.is_over(history, *goals):
                break  # One of the caller's callbacks stopped it.
            stage = current_stage(config, history, *goals)
    best = len(history) - epochs_since_best(history, goals[0])
    ending = "Finished" if len(history) >= stage.end else "Stopped early (see patience)"
    logger.info("%s. %s holds the model of epoch %d of %d.", ending, run.folder, best, len(history))
