"""Train a recipe into a run folder."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import keras

from tfsep import models
from tfsep.data.pipelines import Corpus, training_set, validation_set
from tfsep.models.storage import network_name
from tfsep.settings import merged, stored_settings
from tfsep.training import callbacks as own_callbacks
from tfsep.training.building import build, start_from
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
    init: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    callbacks: Sequence[keras.callbacks.Callback] = (),
) -> models.SeparatorModel:
    """Train `recipe` in the folder `run`, or carry on there, and return its best separator.

    Args:
        data: Songs with stems: a folder, a `musdb.DB`, or a list of them.
        valid: The same, to validate on. By default some artists of `data` are held out.
        solos: Folders of unaccompanied recordings, by source.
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
    separator = objective.separator
    if start and not folder.has_checkpoint and start_from(separator, start):
        logger.info("The sources differ from those of %s, so the output layer starts anew.", init)

    inputs = Inputs.find(data, valid, solos or {}, separator.sources)
    folder.check(config, inputs.describe())
    history = folder.restore(objective.training_state) if folder.has_checkpoint else []
    batches = training_set(
        inputs.paired,
        objective,
        solos=inputs.solos,
        seconds=config.seconds,
        batch_size=config.batch_size,
        augmentation=config.augmentation,
        seed=config.seed,
        first_batch=len(history) * config.steps_per_epoch,
    )
    validation = validation_set(inputs.valid, objective, batch_size=config.batch_size)

    with folder.claim(config, inputs.describe(), None if init is None else os.fspath(init)):
        logger.info(
            "%s (%s): %s weights, %d tracks to train on and %d to validate on.",
            *(recipe, size, f"{separator.count_params():,}", len(inputs.paired), len(inputs.valid)),
        )
        if (
            len(history) < config.epochs
            and own_callbacks.epochs_since_best(history) < config.patience
        ):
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
                    own_callbacks.Progress(),
                    own_callbacks.Keeper(folder, history, config.patience),
                    *own_callbacks.tensorboard(folder.folder / "tensorboard"),
                    *callbacks,
                ],
            )
    best = len(history) - own_callbacks.epochs_since_best(history)
    ending = "Finished" if len(history) >= config.epochs else "Stopped early"
    logger.info("%s. %s holds the model of epoch %d of %d.", ending, run, best, len(history))
    return models.load(folder.folder)
