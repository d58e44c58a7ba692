"""Prétet et al.'s augmentation study (section 4.1): the recipe unet, once with each transform."""

import argparse
import logging
from pathlib import Path

from songs import scores_on

import tfsep
from tfsep import evaluation
from tfsep.core import backend

SYSTEMS = ("baseline", "filter", "remix", "swap", "shift", "scale", "stretch", "combined")


def scores_of(system: str, data: Path, runs: Path) -> evaluation.Scores:
    """Train and score one system, or take up whatever an earlier call left."""
    stored = runs / system / "scores.json"
    if not stored.exists():
        # The best epoch is picked on held-out training artists, never on the scored songs.
        settings = {"transforms": [] if system == "baseline" else [system]}
        model = tfsep.training.train("unet", stored.parent, data=data / "train", settings=settings)
        scores_on(data / "valid", tfsep.Separator(model)).save(stored)
    return evaluation.Scores.load(stored)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="track folders in train/ and valid/")
    parser.add_argument("--runs", type=Path, default=Path("runs/augmentation"), help="for resuming")
    parser.add_argument("--only", nargs="+", choices=SYSTEMS, default=SYSTEMS)
    arguments = parser.parse_args()
    backend.import_quietly()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("tfsep").setLevel(logging.INFO)

    scores = {name: scores_of(name, arguments.data, arguments.runs) for name in arguments.only}
    if len(scores) > 1:
        print(evaluation.compare(scores))


if __name__ == "__main__":
    main()
