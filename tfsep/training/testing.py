"""Score a sequence model, or that of a MIR task, on test data."""

import os
from typing import Any

from tfsep import models
from tfsep.data import sequence_set
from tfsep.errors import TfsepError
from tfsep.inference.prediction import Predictor
from tfsep.objectives import Autoregressive


def test_scores(model: str | os.PathLike[str], data: Any) -> dict[str, float]:
    """On the test part of `data`, or on all of it if it has no parts."""
    network = models.load(model)
    if isinstance(network, models.TaskModel):
        examples = network.task.examples(data)
        parts = ([each for each in examples if each.part == part] for part in ("test", "valid"))
        return Predictor(network).score(next(filter(None, parts), examples))
    if network.kind == "copy":
        raise TfsepError("The copy task has no data. Its val_accuracy in log.csv is on new digits.")
    # Excerpts this long spend at most half of the work on context.
    steps = -(-max(network.context, 256) // network.stride) * network.stride
    objective = Autoregressive(network, steps=steps)
    objective.compile(jit_compile=False)
    batches = sequence_set(data, objective, "test", batch_size=max(1, 4096 // steps))
    return objective.evaluate(batches, verbose=0, return_dict=True)
