"""Whether songs without stems improve a trained separator: each objective gets the same time."""

import argparse
import tempfile
import time
from pathlib import Path

import keras
from songs import scores_on

import tfsep
from tfsep import corpora, evaluation

SETTINGS = {"epochs": 1, "steps_per_epoch": 10**6, "schedule": "constant", "warmup_steps": 0}
SETTINGS |= {"learning_rate": 2e-4, "batch_size": 4, "xla": True}


class Deadline(keras.callbacks.Callback):
    """Stops after so much processor time, counted from the first step, which compiles."""

    def __init__(self, minutes: float) -> None:
        super().__init__()
        self._seconds = 60 * minutes

    def on_train_batch_end(self, batch: int, logs: object = None) -> None:
        if not batch:
            self._end = time.process_time() + self._seconds
        self.steps = batch + 1
        self.model.stop_training = time.process_time() > self._end


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folders that the model card lists")
    parser.add_argument("--model", default="default")
    parser.add_argument("--minutes", type=float, default=3)
    parser.add_argument("--only", nargs="+", metavar="RECIPE")
    arguments = parser.parse_args()
    root, valid = arguments.data, arguments.data / "songs/valid"
    paired = {"data": [root / "songs/train", root / "mir1k/train"]}
    solos = {source: root / "solo" / source for source in corpora.TWO_STEMS}
    mixtures = {"mixtures": [root / "mixtures", root / "gtzan"]}
    systems = {
        "band-split": {**paired, "solos": solos},
        "multitask": {**paired, "labelled": root / "mixtures"},
        "adversarial": {**paired, **mixtures, "solos": {"vocals": solos["vocals"]}},
        "factorgan": {**paired, **mixtures, "solos": solos},
        "synthetic-mixtures": {**mixtures, "solos": {"accompaniment": solos["accompaniment"]}},
    }
    scores = {"as it is": scores_on(valid, tfsep.Separator(arguments.model))}
    for recipe in arguments.only or systems:
        deadline = Deadline(arguments.minutes)
        with tempfile.TemporaryDirectory() as run:
            options = {"init": arguments.model, "settings": SETTINGS, "callbacks": [deadline]}
            model = tfsep.training.train(recipe, run, valid=valid, **options, **systems[recipe])
        scores[recipe] = scores_on(valid, tfsep.Separator(model))
        print(f"{recipe}: {deadline.steps} steps", flush=True)
    print(evaluation.compare(scores, metric="si_sdr"))


if __name__ == "__main__":
    main()
