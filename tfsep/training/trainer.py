"""Train a recipe into a run folder."""

import logging
import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from tfsep import models
from tfsep.core.model_files import DEFAULT
from tfsep.data.arguments import Corpus, TrainingData
from tfsep.training.devices import Cluster
from tfsep.training.experiment import Experiment
from tfsep.training.experiments import open_experiment
from tfsep.training.fitting import Callbacks, Fitting
from tfsep.training.phases import History, Phase, epochs_since_best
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
    kept = {name: value for name, value in folder.stored("settings").items() if name == "precision"}
    settings = {**kept, **(settings or {})}
    # A cluster must form before anything else is computed.
    cluster = Cluster(str(settings.get("strategy")))
    given = TrainingData(data, valid, solos or {}, mixtures, labelled, tasks)
    # The bundled model changes from release to release. A run that began from it has its own.
    start = folder.folder.absolute() if init == DEFAULT and folder.began_from(DEFAULT) else init
    experiment = open_experiment(recipe, size, settings, given, start)
    with cluster.explaining_failures():
        _fit(experiment, folder, cluster, None if init is None else os.fspath(init), callbacks)
    if not cluster.is_chief:
        return experiment.objective.network
    best = models.load(folder.folder.absolute())
    experiment.conclude(best)
    return best


def _fit(
    experiment: Experiment, run: Run, cluster: Cluster, init: str | None, callbacks: Callbacks
) -> None:
    config, objective, goals = experiment.config, experiment.objective, experiment.objective.goals

    def restore() -> History:
        run.check(config, experiment.describe(), init)
        return run.restore(objective.training_state) if run.has_checkpoint else []

    history = cluster.follow_chief(restore, objective.training_state)
    # Made before the folder is, so that bad data leaves nothing behind.
    fitting = Fitting(experiment, history)

    with run.claim(config, experiment.describe(), init) if cluster.is_chief else nullcontext():
        weights = f"{objective.network.count_params():,} weights"
        logger.info("%s (%s), %s. %s.", config.recipe, config.size, weights, experiment.summary())
        if history and not fitting.is_over:
            logger.info("Resuming after epoch %d.", len(history))
        if (
            not Phase(config, 0, config.epochs).is_over(history[: fitting.phase.first], *goals)
            and fitting.phase.is_fine_tuning
        ):
            logger.warning(
                "Fine-tuning has begun, so more epochs change nothing. Raise fine_tune_epochs, "
                "or start a new run from this one with --init."
            )
        fitting.run(run if cluster.is_chief else None, callbacks)
    best = len(history) - epochs_since_best(history, goals[0])
    ending = "Finished" if len(history) >= fitting.phase.end else "Stopped early (see patience)"
    logger.info("%s. %s holds the model of epoch %d of %d.", ending, run.folder, best, len(history))
