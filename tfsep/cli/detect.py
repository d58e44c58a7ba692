"""Find when someone sings."""

import argparse
from pathlib import Path

from tfsep.cli import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="audio or video files, or folders")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("detected"),
        metavar="DIR",
        help="labels go to DIR/<input name>.<format> (default: detected)",
    )
    add("--model", default="default", metavar="NAME|PATH", help=console.MODEL_HELP)
    add("--format", type=str.lower, choices=("lab", "csv"), default="lab", help="default: lab")
    console.add_stream(parser)
    console.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    from tfsep.core import model_files
    from tfsep.inference import Separator, batch

    separator = Separator(model_files.detector(arguments.model))

    def detect(path: Path, name: Path, progress: console.Progress) -> Path:
        labels = arguments.output / f"{name}.{arguments.format}"
        return separator.detect_file(
            path,
            labels,
            overwrite=arguments.overwrite,
            progress=progress,
            stream=arguments.stream,
            strict=arguments.strict,
        )

    return console.each_file(batch.plan(arguments.inputs, arguments.output), detect)
