"""Test whether systems differ, given their scores on the same tracks."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from tfsep.cli import console
from tfsep.core.errors import TfsepError

_METRICS = ("sdr", "sir", "sar", "isr", "whole-sdr", "si-sdr", "nsdr")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("first", type=Path, metavar="A.json", help="scores from tfsep evaluate --json")
    add("others", nargs="+", type=Path, metavar="B.json", help="the scores of other systems")
    add(
        "--metric",
        type=lambda name: name.lower().replace("_", "-"),
        choices=_METRICS,
        default="sdr",
        help="the score of each track (default: sdr)",
    )


def run(arguments: argparse.Namespace) -> None:
    from tfsep import evaluation

    paths = [arguments.first, *arguments.others]
    systems = dict(zip(_names(paths), map(evaluation.Scores.load, paths), strict=True))
    comparison = evaluation.compare(systems, arguments.metric.replace("-", "_"))
    print(*map(console.printable, str(comparison).split("\n")), sep="\n")


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest kind of name that tells the files apart."""
    for names in ([p.stem for p in paths], [p.parent.name for p in paths], [*map(str, paths)]):
        if all(names) and len(set(names)) == len(paths):
            return [console.printable(name) for name in names]
    raise TfsepError(f"{max(paths, key=paths.count)} is given more than once.")
