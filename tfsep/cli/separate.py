"""Split songs into stems."""

import argparse
import logging
import os
import re
from pathlib import Path

from tfsep.cli import console
from tfsep.core import partials
from tfsep.core.errors import TfsepError

logger = logging.getLogger(__name__)

FORMATS = ("wav", "flac", "mp3", "ogg", "opus", "m4a")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="audio or video files, or folders")
    add("-o", "--output", type=Path, default=Path("separated"), metavar="DIR",
        help="stems go to DIR/<input name>/<stem>.<format> (default: separated)")  # fmt: skip
    add("--model", default="default", metavar="NAME|PATH", help=console.MODEL_HELP)
    add("--format", type=str.lower, choices=FORMATS, default="wav", help="default: wav")
    add("--bit-depth", type=str.lower, choices=("16", "24", "float"), help="default: the input's")
    add("--shard", type=_shard, metavar="I/N",
        help="do part I of N, counted from 0 or from 1, and skip finished files")  # fmt: skip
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

    def is_finished(name: Path) -> bool:
        partials.clear_abandoned(arguments.output / name)
        stems = (f"{source}.{arguments.format}" for source in separator.sources)
        # Unlike `Path.is_file`, this leaves an unreadable folder to fail as that one file.
        return all(os.path.isfile(arguments.output / name / stem) for stem in stems)  # noqa: PTH113

    catalogue = (arguments.inputs, arguments.output, separator.sources)
    if not arguments.shard:
        return console.each_file(batch.plan(*catalogue), separate)
    index, count = arguments.shard
    shard = batch.plan_shard(*catalogue, index, count)
    size = len(shard.names)
    if not arguments.overwrite:
        shard.names = {path: name for path, name in shard.names.items() if not is_finished(name)}
    logger.info("Shard %d/%d: %d of its %d files to do.", index, count, len(shard.names), size)
    return console.each_file(shard, separate)


def _shard(text: str) -> tuple[int, int]:
    if found := re.fullmatch(r"([0-9]+)/([0-9]+)", text):
        index, count = map(int, found.groups())
        if count > 0 and index <= count:
            return index, count
    raise argparse.ArgumentTypeError(f"{text!r} is not part I of N parts, such as 3/8")
