"""Inspect, split or mine a training set."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tfsep.cli import console
from tfsep.core import files
from tfsep.core.errors import TfsepError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    tools = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, add_own, tool in (
        ("inspect", _add_inspect_arguments, _inspect),
        ("split", _add_split_arguments, _split),
        ("mine", _add_mine_arguments, _mine),
    ):
        summary = tool.__doc__
        own = tools.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_own(own)
        console.add_overwrite(own)
        own.set_defaults(tool=tool)


def run(arguments: argparse.Namespace) -> int:
    return arguments.tool(arguments)


def _add_inspect_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", nargs="+", type=files.user_path, metavar="DATA", help="corpora or manifests")
    add("--parts", action="store_true", help="show the train, valid and test parts apart")
    add("--plot", type=files.user_path, metavar="FILE", help="draw a .png, .svg or .pdf")
    add("--csv", type=files.user_path, metavar="FILE", help="save every track's measures")


def _inspect(arguments: argparse.Namespace) -> int:
    """Compare corpora in loudness, level of the vocals and time with vocals."""
    from tfsep.corpora.layouts import open_corpus, open_parts
    from tfsep.curation.inspection import measures, plots, summary

    if arguments.plot:
        plots.check_plot(arguments.plot)
    _check_outputs([arguments.plot, arguments.csv], arguments.overwrite)
    corpora = {
        str(path) if part == "all" else f"{path}: {part}": tracks
        for path in arguments.data
        for part, tracks in (
            open_parts(path) if arguments.parts else {"all": open_corpus(path)}
        ).items()
        if tracks
    }
    survey = {name: measures.read_tracks(tracks) for name, tracks in corpora.items()}
    _show(summary.table(survey))
    if arguments.csv:
        summary.write_readings(arguments.csv, survey)
    if arguments.plot:
        plots.write_plot(arguments.plot, survey)
    return int(any(all(each.seconds is None for each in own) for own in survey.values()))


def _add_split_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", nargs="+", type=files.user_path, metavar="DATA", help="corpora, which are pooled")
    add("-o", "--output", type=files.user_path, required=True, metavar="FILE.json",
        help="the manifest, for train --data and evaluate")  # fmt: skip
    add("--valid", type=float, metavar="SHARE", help="of the songs (default: 0.1)")
    add("--test", type=float, metavar="SHARE", help="of the songs (default: 0.1)")
    add("--genres", metavar="TARGET",
        help='balance to "uniform", to "pop=2,rock=1", to a table or to a corpus')  # fmt: skip
    add("--metadata", type=files.user_path, metavar="FILE", help="a table of track, artist, genre")
    add("--seed", type=int, metavar="N", help="default: 0")

    add = parser.add_argument_group("segments (any of these turns them on)").add_argument
    add("--segments", type=int, metavar="N", help="per training or validation song (default: 1)")
    add("--segment-seconds", type=float, metavar="S", help="default: 11.88")
    add("--margin", type=float, metavar="S", help="the intro and outro to avoid (default: 20)")


def _split(arguments: argparse.Namespace) -> int:
    """Divide songs by artist into a manifest. No file is moved."""
    from tfsep.curation.splitting.sampling import Sampling
    from tfsep.curation.splitting.splitter import split

    _check_outputs([arguments.output], arguments.overwrite)
    sampling = _given(
        count=arguments.segments, seconds=arguments.segment_seconds, margin=arguments.margin
    )
    result = split(
        arguments.data,
        arguments.output,
        metadata=arguments.metadata,
        genres=arguments.genres,
        sampling=Sampling(**sampling) if sampling else None,
        **_given(valid=arguments.valid, test=arguments.test, seed=arguments.seed),
    )
    _show([*result.table(), "", arguments.output])
    return 0


def _add_mine_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folders", nargs="+", type=files.user_path, metavar="COLLECTION",
        help="folders of songs and their instrumental versions")  # fmt: skip
    add("-o", "--output", type=files.user_path, required=True, metavar="DIR",
        help="a track folder per pair, and report.csv")  # fmt: skip
    add("--max-duration", type=float, metavar="S", help="of a song (default: 300)")
    add("--max-difference", type=float, metavar="S", help="in a pair's durations (default: 2)")
    add("--max-leakage", type=float, metavar="DB", help="into the vocals (default: -12)")


def _mine(arguments: argparse.Namespace) -> int:
    """Make training songs of songs and their instrumental versions."""
    from tqdm import tqdm

    from tfsep.curation.mining.matching import Limits
    from tfsep.curation.mining.miner import REPORT_FILE, mine
    from tfsep.curation.mining.verdicts import Outcome, describe, tally

    _check_outputs([report := arguments.output / REPORT_FILE], arguments.overwrite)
    limits = _given(
        duration=arguments.max_duration,
        difference=arguments.max_difference,
        leakage=arguments.max_leakage,
    )
    verdicts = mine(
        arguments.folders,
        arguments.output,
        Limits(**limits),
        overwrite=arguments.overwrite,
        on_verdict=lambda verdict: tqdm.write(console.printable(describe(verdict))),
    )
    _show(["", f"{tally(verdicts)}. See {report}"])
    outcomes = {verdict.outcome for verdict in verdicts}
    return int(Outcome.ACCEPTED not in outcomes or Outcome.NOT_WRITTEN in outcomes)


def _given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _check_outputs(outputs: Iterable[Path | None], overwrite: bool) -> None:
    """Before the work, which can take long."""
    paths = [path for path in outputs if path]
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise TfsepError(f"{paths[0]} is given for two outputs.")
    for path in paths:
        if path.is_dir() or any(parent.is_file() for parent in path.parents):
            raise TfsepError(f"{path}: a file cannot be written there.")
    files.refuse_existing(paths, overwrite)


def _show(lines: Iterable[object]) -> None:
    print(*map(console.printable, lines), sep="\n")
