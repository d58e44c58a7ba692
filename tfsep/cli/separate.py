"""Split songs into stems."""

import argparse
import gc
import re
import sys

from tfsep.cli import console

FORMATS = ("wav", "flac", "mp3", "ogg", "opus", "m4a")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    # Not as a Path, which would make `./-` the same as `-`.
    add("inputs", nargs="+", metavar="INPUT",
        help="audio or video files, folders, or - for standard input")  # fmt: skip
    add("-o", "--output", default="separated", metavar="DIR",
        help="stems go to DIR/<input name>/<stem>.<format> (default: separated); "
        "- sends one stem to standard output")  # fmt: skip
    add("--model", default="default", metavar="NAME|PATH", help=console.MODEL_HELP)
    add("--stems", metavar="NAME,...", help="write only these (default: all)")
    console.add_stream(parser)
    add("--start", type=_time, default=0.0, metavar="TIME",
        help="begin here, in seconds or as [h:]m:s")  # fmt: skip
    add("--duration", type=_time, metavar="TIME", help="separate only this much")
    add("--format", type=str.lower, choices=FORMATS, default="wav", help="default: wav")
    add("--bit-depth", type=str.lower, choices=("16", "24", "float"), help="default: the input's")
    add("--bitrate", type=_bitrate, metavar="KBPS", help="of a lossy format, for all channels")
    add("--name", metavar="TEMPLATE",
        help="each stem's path under DIR, such as '{artist}/{title} - {stem}'. Further fields: "
        "{name}, {album}, {album_artist}, {track}, {disc}, {year}, {genre}, {ext}")  # fmt: skip
    add("--skip-existing", action="store_true",
        help="skip songs that were finished from the same input and settings")  # fmt: skip
    add("--shard", type=_shard, metavar="I/N",
        help="do part I of N, counted from 0 or from 1, and skip finished files")  # fmt: skip
    add("--scheduler", metavar="ADDRESS",
        help="run on this Dask cluster, and skip finished files")  # fmt: skip
    console.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    is_first = "tfsep.cli.separating" not in sys.modules
    from tfsep.cli.separating import SeparateCommand

    if is_first:
        # All that was imported lives on. Python would search it for garbage again as it exits.
        gc.freeze()
    return SeparateCommand(arguments).run()


def _time(text: str) -> float:
    if re.fullmatch(
        r"([0-9]+:([0-5]?[0-9]:)?(?=[0-5]?[0-9](\.|$)))?([0-9]+\.?[0-9]*|\.[0-9]+)", text
    ):
        return sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))
    raise argparse.ArgumentTypeError(f"{text!r} is not a time, such as 90, 1:30 or 1:02:03.5")


def _bitrate(text: str) -> int:
    if found := re.fullmatch(r"([0-9]+)[kK]?", text):
        return int(found[1])
    raise argparse.ArgumentTypeError(f"{text!r} is not a bit rate in kbit/s, such as 192")


def _shard(text: str) -> tuple[int, int]:
    if found := re.fullmatch(r"([0-9]+)/([0-9]+)", text):
        index, count = map(int, found.groups())
        if count > 0 and index <= count:
            return index, count
    raise argparse.ArgumentTypeError(f"{text!r} is not part I of N parts, such as 3/8")
