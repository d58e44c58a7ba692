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
from tfsep.data.pipelines import Corpus, training_set, validation_set
from tfsep.errors import TfsepError
from tfsep.models.storage import network_name
from tfsep.objectives import MultiTask
from tfsep.objectives.separation import SeparationObjective
from tfsep.settings import merged, stored_settings
from tfsep.training.building import build, start_from
from tfsep.training.callbacks import Keeper, Progress, epochs_since_best, tensorboard
from tfsep.training.config import Config
from tfsep.training.cookbook import configure
from tfsep.training.inputs import Inputs
from tfsep.training.run import Run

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
    init: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    callbacks: Sequence[keras.callbacks.Callback] = (),
) -> models.SeparatorModel:
    """Train `recipe` in the folder `run`, or carry on there, and return its best separator.

    Args:
        data: Songs with stems: a folder, a `musdb.DB`, or a list of them.
        valid: The same, to validate on. By default some artists of `data` are held out.
        solos: Folders of unaccompanied recordings, by source.
        mixtures: Songs without stems.
        labelled: Songs with voice-activity labels.
        init: A model to fine-tune, such as "default". It sets the network.
        settings: Changes to the recipe, as `configure` takes them.
    """
    folder = Run(Path(run))
    start = None if init is None else models.load(init)
    inherited = (
        {"network": {"name": network_name(start), **stored_settings(start)}} if start else {}
    )
    config = configure(recipe, size, **merged(inherited, settings or {}))
    objective = build(config)
    if start:
        start_from(objective.separator, start)
        logger.info("The network is that of %s.", init)
    origin = None if init is None else os.fspath(init)

    given = {"data": data, "valid": valid, "mixtures": mixtures, "labelled": labelled}
    inputs = Inputs.find({**given, "solos": solos or {}}, objective)
    if isinstance(objective, MultiTask) and objective.paired_share is None:
        objective.paired_share = len(inputs.paired) / max(1, len(inputs.paired + inputs.labelled))
    folder.check(config, inputs.describe(), origin)
    history = folder.restore(objective.training_state) if folder.has_checkpoint else []
    batches, validation = _datasets(config, objective, inputs, len(history))

    with folder.claim(config, inputs.describe(), origin), _explaining_memory():
        weights = f"{objective.separator.count_params():,}"
        logger.info("%s (%s), %s weights. Tracks: %s.", recipe, size, weights, inputs.counts())
        if not inputs.valid:
            logger.warning("No paired data, so no validation scores: the last model is kept.")
        stale = epochs_since_best(history, *objective.goals)
        if len(history) < config.epochs and stale < config.patience:
            if history:
                logger.info("Resuming after epoch %d.", len(history))
            objective.fit(
                batches,
                validation_data=validation,
                initial_epoch=len(history),
                epochs=config.epochs,
                steps_per_epoch=config.steps_per_epoch,
                shuffle=False,
                verbose=0,
                callbacks=[
                    Progress(),
                    Keeper(folder, history, config.patience),
                    *tensorboard(folder.folder / "tensorboard"),
                    *callbacks,
                ],
            )
    best = len(history) - epochs_since_best(history, objective.goals[0])
    ending = "Finished" if len(history) >= config.epochs else "Stopped early (see patience)"
    logger.info("%s. %s holds the model of epoch %d of %d.", ending, run, best, len(history))
    return models.load(folder.folder)


@contextmanager
def _explaining_memory() -> Iterator[None]:
    try:
        yield
    except tf.errors.ResourceExhaustedError as error:
        raise TfsepError("Out of memory. Lower batch_size or seconds.") from error


def _datasets(
    config: Config, objective: SeparationObjective, inputs: Inputs, epochs_done: int
) -> tuple[tf.data.Dataset, tf.data.Dataset | None]:
    batches = training_set(
        inputs.paired,
        objective,
        solos=inputs.solos,
        mixtures=inputs.mixtures,
        labelled=inputs.labelled,
        seconds=config.seconds,
        batch_size=config.batch_size,
        augmentation=config.augmentation,
        seed=config.seed,
        first_batch=epochs_done * config.steps_per_epoch,
    )
    if not inputs.valid:
        return batches, None
    return batches, validation_set(inputs.valid, objective, batch_size=config.batch_size)
