"""Score a sequence model, or that of a MIR task, on test data."""

import logging
import os
from typing import Any

from tfsep import models
from tfsep.core.errors import TfsepError
from tfsep.data import sequence_set
from tfsep.data.sequences.corpus import has_part, paths
from tfsep.inference.tasks import Predictor
from tfsep.models.sequences.sequence import SequenceModel
from tfsep.objectives import Autoregressive
from tfsep.training.leakage import fingerprint, seen_by, unseen

logger = logging.getLogger(__name__)


def test_scores(model: str | os.PathLike[str], data: Any) -> dict[str, float]:
    """On the test part of `data`, or on all of it if it has no parts."""
    network = models.load(model)
    if isinstance(network, models.TaskModel):
        examples = network.task.examples(data)
        parts = ([each for each in examples if each.part == part] for part in ("test", "valid"))
        if not (examples := unseen(next(filter(None, parts), examples), seen_by(model))):
            raise TfsepError(f"{data}: the model has learned from every example in it.")
        logger.info("Scoring %d examples.", len(examples))
        return Predictor(network).score(examples)
    if not isinstance(network, SequenceModel):
        raise TfsepError(f"{model} is neither a sequence model nor that of a task.")
    if network.kind == "copy":
        raise TfsepError("The copy task has no data. Its val_accuracy in log.csv is on new digits.")
    for path in paths(data):
        if fingerprint(path) in seen_by(model) and not has_part(path, "test"):
            logger.warning("%s has no test part and was trained on, so this will flatter.", path)
    # Excerpts this long spend at most half of the work on context.
    steps = -(-max(network.context, 256) // network.stride) * network.stride
    objective = Autoregressive(network, steps=steps)
    objective.compile(jit_compile=False)
    batches = sequence_set(data, objective, "test", batch_size=max(1, 4096 // steps))
    return objective.evaluate(batches, verbose=0, return_dict=True)
