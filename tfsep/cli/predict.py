"""Predict beats, key, melody and so on, with a model of that task."""

import argparse
from pathlib import Path

from tfsep.cli import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a run of the recipe task")
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="audio or video files, or folders")
    add("-o", "--output", type=Path, default=Path("predicted"), metavar="DIR",
        help="where the predictions go (default: predicted)")  # fmt: skip
    console.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    from tfsep.core import backend

    backend.import_quietly()
    from tfsep.inference import batch
    from tfsep.inference.tasks import Predictor

    predictor = Predictor(arguments.model)

    def predict(path: Path, name: Path, progress: console.Progress) -> Path:
        written = predictor.predict_file(
            path, arguments.output / name, overwrite=arguments.overwrite
        )
        return written[0] if len(written) == 1 else written[0].parent

    return console.each_file(batch.plan(arguments.inputs, arguments.output), predict)
