"""Synthesise a song, separate it, score it and write a report."""

import argparse
import itertools
from pathlib import Path

from tfsep.cli import console
from tfsep.core import files, partials


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: tfsep-demo")
    console.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    import numpy as np

    from tfsep import audio, corpora, evaluation, synthetic
    from tfsep.inference import Separator

    folder = arguments.output or _default_folder(arguments.overwrite)
    song, truth, stems = folder / "song.wav", folder / "truth" / "song", folder / "stems"
    report = folder / "report.html"
    taken = [path for path in (song, truth, stems, report) if _is_taken(path)]
    files.refuse_existing(taken, arguments.overwrite)

    parts = synthetic.song(seconds=12, lifelike=True)
    audio.write(song, np.sum(list(parts.values()), axis=0), synthetic.SAMPLE_RATE, "16")
    for name, part in parts.items():
        audio.write(truth / f"{name}.wav", part, synthetic.SAMPLE_RATE, "16")
    separator = Separator()
    separator.separate_file(song, stems / "song", overwrite=True)
    tracks = corpora.open_corpus(truth.parent)
    estimate, excerpts = evaluation.estimates_in(stems), evaluation.Excerpts()
    scores = evaluation.evaluate(
        tracks, estimate, separator.sources, bounds=True, excerpts=excerpts
    )
    evaluation.write_report(scores, report, excerpts)

    print(scores.table(), end="\n\n")
    for label, path in {"Song": song, "Stems": stems / "song", "Report": report}.items():
        print(f"{label:8}{console.printable(path)}")
    print("\nNow try one of your own:  tfsep separate song.mp3")


def _default_folder(overwrite: bool) -> Path:
    names = itertools.chain(["tfsep-demo"], (f"tfsep-demo-{n}" for n in itertools.count(2)))
    return next(Path(name) for name in names if overwrite or not _is_taken(Path(name)))


def _is_taken(path: Path) -> bool:
    """Folders that hold only what a killed run left unfinished are free."""
    if path.is_dir():
        return any(_is_taken(each) for each in path.iterdir())
    return path.exists() and not path.name.startswith(partials.PREFIX)
