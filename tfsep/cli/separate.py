"""Split songs into stems."""

import argparse
from pathlib import Path

from tfsep.cli import console
from tfsep.errors import TfsepError

FORMATS = ("wav", "flac", "mp3", "ogg", "opus", "m4a")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="audio or video files, or folders")
    add("-o", "--output", type=Path, default=Path("separated"), metavar="DIR",
        help="stems go to DIR/<input name>/<stem>.<format> (default: separated)")  # fmt: skip
    add("--model", default="default", metavar="NAME|PATH", help=console.MODEL_HELP)
    add("--format", type=str.lower, choices=FORMATS, default="wav", help="default: wav")
    add("--bit-depth", type=str.lower, choices=("16", "24", "float"), help="default: the input's")
    console.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    from tfsep.inference import Separator, batch

    depths = {"wav": ("16", "24", "float"), "flac": ("16", "24")}.get(arguments.format, ())
    if arguments.bit_depth and arguments.bit_depth not in depths:
        raise TfsepError(f"{arguments.format} has no bit depth {arguments.bit_depth}. Use wav.")
    separator = Separator(arguments.model)

    def separate(path: Path, name: Path, progress: console.Progress) -> Path:
        separator.separate_file(
            path,
            arguments.output / name,
            format=arguments.format,
            bit_depth=arguments.bit_depth,
            overwrite=arguments.overwrite,
            progress=progress,
        )
        return arguments.output / name

    return console.each_file(
        batch.plan(arguments.inputs, arguments.output, separator.sources), separate
    )
