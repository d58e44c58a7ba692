"""Score a model, or stems on disk, against the true stems."""

import argparse
import logging
import os
from pathlib import Path
from typing import Any

from tfsep import files
from tfsep.cli import console
from tfsep.errors import TfsepError

logger = logging.getLogger(__name__)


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


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from tfsep import corpora, evaluation
    from tfsep.evaluation.bss_eval import load_museval

    _check_outputs(arguments)
    if bss_eval := arguments.bss_eval or bool(arguments.sisec):
        load_museval()
    tracks = corpora.open_corpus(arguments.data, "test")
    estimate, sources = _system(arguments)
    has_instruments = any(track.terms("drums") is not None for track in tracks)
    if set(sources) >= set(corpora.FOUR_STEMS) and not has_instruments:
        sources = corpora.TWO_STEMS
    tracks = corpora.usable(tracks, sources)

    scored: list[evaluation.TrackScores] = []
    for track in tqdm(tracks, "Scoring", unit="track", leave=False, disable=None):
        try:
            scored += evaluation.evaluate([track], estimate, sources, bss_eval=bss_eval).tracks
        except TfsepError as error:
            logger.error("%s", error)
    if failures := len(tracks) - len(scored):
        logger.error("%d of %d tracks could not be scored.", failures, len(tracks))
    if scored:
        scores = evaluation.Scores(tuple(scored))
        print(scores.table())
        if arguments.json:
            scores.save(arguments.json)
        if arguments.report:
            evaluation.write_report(scores, arguments.report)
        if arguments.sisec:
            scores.save_sisec(arguments.sisec)
    return int(bool(failures))


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the scoring, which can take long."""
    pages = [path for path in (arguments.json, arguments.report) if path]
    if len({os.path.realpath(path) for path in pages}) < len(pages):
        raise TfsepError("--json and --report need different files.")
    for path in pages:
        if path.is_dir() or any(parent.is_file() for parent in path.parents):
            raise TfsepError(f"{path}: a file cannot be written there.")
    sisec = arguments.sisec.rglob("*.json") if arguments.sisec else ()
    files.refuse_existing([*pages, *sisec], arguments.overwrite)


def _system(arguments: argparse.Namespace) -> tuple[Any, tuple[str, ...]]:
    """The function that gives a track's estimates, and the sources that it has."""
    from tfsep import evaluation
    from tfsep.inference import Separator

    if arguments.estimates:
        folder = evaluation.estimates_in(arguments.estimates)
        return folder, folder.sources
    separator = Separator(arguments.model)

    def estimate(_: Any, song: Any) -> dict[str, Any]:
        stems = separator.separate(song.mixture, song.sample_rate)
        return {"accompaniment": song.mixture - stems.get("vocals", 0), **stems}

    return estimate, separator.sources
