"""Train a recipe into a run folder."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf

from tfsep import models
from tfsep.data.pipelines import Corpus
from tfsep.errors import TfsepError
from tfsep.models.storage import network_name
from tfsep.settings import merged, stored_settings
from tfsep.training.building import change_optimizers, start_from
from tfsep.training.callbacks import Keeper, Progress, tensorboard
from tfsep.training.courses import Course, open_course
from tfsep.training.run import Run
from tfsep.training.stages import current_stage, epochs_since_best

logger = logging.getLogger(__name__)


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
    callbacks: Sequence[keras.callbacks.Callback] = (),
) -> Any:
    """Train `recipe` in the folder `run`, or carry on there, and return its best network.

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
    start = None if init is None else models.load(init)
    inherited = (
        {"network": {"name": network_name(start), **stored_settings(start)}} if start else {}
    )
    given = {"data": data, "valid": valid, "mixtures": mixtures, "labelled": labelled}
    course = open_course(
        recipe,
        size,
        merged(inherited, settings or {}),
        {**given, "solos": solos or {}, "tasks": tasks},
    )
    if start:
        start_from(course.objective.network, start)
        logger.info("The network is that of %s.", init)
    _fit(course, Run(Path(run)), None if init is None else os.fspath(init), callbacks)
    best = models.load(Path(run).absolute())
    course.conclude(best)
    return best


def _fit(
    course: Course, run: Run, init: str | None, callbacks: Sequence[keras.callbacks.Callback]
) -> None:
    config, objective, goals = course.config, course.objective, course.objective.goals
    run.check(config, course.describe(), init)
    history = run.restore(objective.training_state) if run.has_checkpoint else []
    stage = current_stage(config, history, *goals)
    # Made before the folder is, so that bad data leaves nothing behind.
    batches = course.batches(config.batch_size, len(history) * config.steps_per_epoch)
    validation = course.validation()

    with run.claim(config, course.describe(), init), _explaining_memory():
        weights = f"{objective.network.count_params():,}"
        logger.info(
            "%s (%s), %s weights. %s.", config.recipe, config.size, weights, course.summary()
        )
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
                    Keeper(run, history, stage),
                    *tensorboard(run.folder / "tensorboard"),
                    *callbacks,
                ],
            )
            if not stage.is_over(history, *goals):
                break  # One of the caller's callbacks stopped it.
            stage = current_stage(config, history, *goals)
    best = len(history) - epochs_since_best(history, goals[0])
    ending = "Finished" if len(history) >= stage.end else "Stopped early (see patience)"
    logger.info("%s. %s holds the model of epoch %d of %d.", ending, run.folder, best, len(history))


@contextmanager
def _explaining_memory() -> Iterator[None]:
    try:
        yield
    except tf.errors.ResourceExhaustedError as error:
        raise TfsepError("Out of memory. Lower batch_size or seconds.") from error
