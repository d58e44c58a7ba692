"""Test whether systems differ, given their scores on the same tracks."""

import argparse
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from tfsep.cli import console
from tfsep.core.errors import TfsepError

_METRICS = ("sdr", "sir", "sar", "isr", "whole-sdr", "si-sdr", "nsdr")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "systems",
        nargs="+",
        type=Path,
        metavar="SCORES",
        help="a file from tfsep evaluate --json, a folder of museval's JSON files, "
        "or a folder of such folders, as SiSEC 2018 published them",
    )
    add(
        "--metric",
        type=lambda name: name.lower().replace("_", "-"),
        choices=_METRICS,
        default="sdr",
        help="the score of each track (default: sdr)",
    )


def run(arguments: argparse.Namespace) -> None:
    from tfsep import evaluation

    paths = [system for path in arguments.systems for system in _systems_in(path)]
    systems = dict(zip(_names(paths), map(evaluation.Scores.load, paths), strict=True))
    comparison = evaluation.compare(systems, arguments.metric.replace("-", "_"))
    print(*map(console.printable, str(comparison).split("\n")), sep="\n")


def _systems_in(path: Path) -> list[Path]:
    """`path`, or its folders if they hold scores of the same tracks."""
    from tfsep.evaluation.sisec import files_in

    if not path.is_dir():
        return [path]
    # A folder that holds `train` and `test` is one system, whatever its tracks are called.
    inner = [each for each in sorted(path.iterdir()) if each.is_dir() and not _is_part(each)]
    tracks = {each: {file.name for file in files_in(each)} for each in inner if each.name[0] != "."}
    if list(filter(tracks.get, tracks)) == [path / "submissions"]:
        return _systems_in(path / "submissions")
    if max(Counter(name for own in tracks.values() for name in own).values(), default=0) < 2:
        return [path]
    return [folder for folder, own in tracks.items() if own]


def _is_part(folder: Path) -> bool:
    from tfsep.corpora.names import part_of

    return part_of(f"{folder.name}/track") is not None


def _own_name(path: Path) -> str:
    if not path.is_dir():
        return path.stem
    folder = Path(os.path.normpath(path.absolute()))
    return folder.parent.name if _is_part(folder) else folder.name


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest kind of name that tells the systems apart."""
    for names in ([*map(_own_name, paths)], [p.parent.name for p in paths], [*map(str, paths)]):
        if all(names) and len(set(names)) == len(paths):
            return [console.printable(name) for name in names]
    raise TfsepError(f"{max(paths, key=paths.count)} is given more than once.")
