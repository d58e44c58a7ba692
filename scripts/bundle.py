"""Make the model of a run folder a preset. Its card and preset.json are then yours to update."""

import argparse
import tempfile
from pathlib import Path

from tfsep import models
from tfsep.core import model_files
from tfsep.export.preset import write_preset
from tfsep.training.building import build
from tfsep.training.configuring import completed
from tfsep.training.run import Run


def save_last(folder: Path, target: Path) -> Path:
    """The network in a run's checkpoint, as a model folder."""
    run = Run(folder)
    if not (description := run.description()):
        raise SystemExit(f"{folder} is not a run with a checkpoint.")
    objective = build(completed(description["settings"]))
    run.restore(objective.training_state)
    models.save(objective.network, target)
    return target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=model_files.BUNDLED)
    parser.add_argument(
        "--last",
        action="store_true",
        help="take the last epoch, for when there are too few validation songs to find the best",
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        model = save_last(arguments.run, Path(scratch, "last")) if arguments.last else arguments.run
        difference = write_preset(model, arguments.output)
    print(f"{arguments.output}: its two forms are within {difference:.2g} of each other")


if __name__ == "__main__":
    main()
