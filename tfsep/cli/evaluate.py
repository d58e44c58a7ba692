"""Score a model, or stems on disk, against the true stems."""

import argparse
from pathlib import Path
from typing import Any

from tfsep import files
from tfsep.cli import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="songs with their true stems")
    system = parser.add_mutually_exclusive_group(required=True)
    system.add_argument("--model", metavar="NAME|PATH", help=console.MODEL_HELP)
    system.add_argument("--estimates", type=Path, metavar="DIR", help="DIR/<track>/<stem>.<format>")
    add("--json", type=Path, metavar="FILE", help="save every score")
    add("--report", type=Path, metavar="FILE.html", help="write a page of the scores")
    add("--bss-eval", action="store_true", help="add SIR, SAR and ISR (slow; needs museval)")
    add("--sisec", type=Path, metavar="DIR", help="write SiSEC JSON files (implies --bss-eval)")
    console.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    from tqdm import tqdm

    from tfsep import corpora, evaluation

    files.refuse_existing([arguments.json, arguments.report], arguments.overwrite)
    if arguments.sisec:
        files.refuse_existing(arguments.sisec.rglob("*.json"), arguments.overwrite)
    tracks = corpora.open_corpus(arguments.data, "test")
    estimate, sources = _system(arguments)
    scores = evaluation.evaluate(
        tqdm(corpora.usable(tracks, sources), "Scoring", unit="track", leave=False, disable=None),
        estimate,
        sources,
        bss_eval=arguments.bss_eval or bool(arguments.sisec),
    )
    print(scores.table())
    if arguments.json:
        scores.save(arguments.json)
    if arguments.report:
        evaluation.write_report(scores, arguments.report)
    if arguments.sisec:
        scores.save_sisec(arguments.sisec)


def _system(arguments: argparse.Namespace) -> tuple[Any, tuple[str, ...]]:
    from tfsep import evaluation
    from tfsep.inference import Separator

    if arguments.estimates:
        folder = evaluation.estimates_in(arguments.estimates)
        return folder, folder.sources
    separator = Separator(arguments.model)
    return lambda _, song: separator.separate(song.mixture, song.sample_rate), separator.sources
