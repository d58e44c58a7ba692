"""Size small of both U-Nets beside the equaliser, and Prétet et al.'s augmentation study (4.1).

Runs are kept in results/unets.jsonl. With DATA, those that it lacks are made.
"""

import argparse
import functools
from pathlib import Path
from typing import Any

import ledger
import numpy as np
from songs import scores_on
from tables import mean_and_spread, table
from training_runs import trained

import tfsep
from tfsep import corpora, evaluation
from tfsep.evaluation.significance import holm_threshold, paired_t_test, wilcoxon

TRANSFORMS = ("filter", "remix", "swap", "shift", "scale", "stretch", "combined")
_AS_THEY_ARE = {"augmentation": {"remix": 0, "pitch_semitones": 0}}
# The recipe, its further settings, and the number of seeds.
SYSTEMS = {
    "equaliser": ("equaliser", {}, 1),
    "unet": ("unet", {}, 3),
    "wave-u-net-m5": ("wave-u-net-m5", {}, 1),
    **{name: ("unet", {"transforms": [name]}, 1) for name in TRANSFORMS},
    "no-remixes": ("unet", _AS_THEY_ARE, 1),
}


def measured(run: dict[str, Any], songs: Path, runs: Path) -> dict[str, Any]:
    """The vocals' scores for each song. Held-out training artists pick the epoch."""
    if run["recipe"] == "equaliser":
        separator = evaluation.Equaliser(corpora.open_corpus(songs / "train"))
    else:
        folder, settings = runs / ledger.name(run), run["settings"]
        folder = trained(run["recipe"], folder, data=songs / "train", settings=settings)
        separator = tfsep.Separator(folder)
    vocals = [track.sources["vocals"] for track in scores_on(songs / "valid", separator).tracks]
    return {
        "si_sdr": [round(each.si_sdr, 3) for each in vocals],
        "sdr": [round(each.median(), 3) for each in vocals],
    }


def comparison(results: dict[str, list[dict[str, Any]]], names: list[str]) -> str:
    """Each system against the first. The tests pair songs, each with its mean over the seeds."""
    if not results[names[0]]:
        return f"{names[0]} has not been run."
    si_sdr, sdr = (
        {name: np.array([run[measure] for run in results[name]]) for name in names if results[name]}
        for measure in ("si_sdr", "sdr")
    )
    first, *others = by_song = [scores.mean(axis=0) for scores in si_sdr.values()]
    tests = np.array([[test(each, first) for each in others] for test in (paired_t_test, wilcoxon)])
    marked = [
        ["", *(f"{p:.2g}" + "*" * int(p < holm_threshold(family, 0.05)) for p in family)]
        for family in tests
    ]
    rows = [
        [
            name,
            str(len(si_sdr[name])),
            f"{np.median(sdr[name], axis=1).mean():.2f}",
            mean_and_spread(si_sdr[name].mean(axis=1), 2),
            f"{(own - first).mean():+.2f}",
            *p_values,
            f"{np.mean([run['cpu_seconds'] for run in results[name]]) / 60:.0f}",
        ]
        for name, own, *p_values in zip(si_sdr, by_song, *marked, strict=True)
    ]
    header = ["system", "seeds", "median SDR", "mean SI-SDR", "difference"]
    return table([*header, "p, t-test", "p, Wilcoxon", "minutes"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="track folders in train/ and valid/")
    parser.add_argument("--only", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    parser.add_argument("--seeds", type=int, default=3, help="run no more than this many")
    parser.add_argument("--runs", type=Path, default=Path("runs/unets"), help="for resuming")
    parser.add_argument("--results", type=Path, default=ledger.FOLDER / "unets.jsonl")
    arguments = parser.parse_args()
    kept, results = ledger.Ledger(arguments.results), {}
    for name, (recipe, settings, seeds) in SYSTEMS.items():
        runs = [{"recipe": recipe, "settings": settings | {"seed": seed}} for seed in range(seeds)]
        for run in runs[: arguments.seeds] if arguments.data and name in arguments.only else ():
            kept.fill(run, functools.partial(measured, run, arguments.data, arguments.runs))
        results[name] = list(filter(None, map(kept.get, runs)))
    print(comparison(results, ["equaliser", "unet", "wave-u-net-m5"]), end="\n\n")
    print(comparison(results, ["unet", *TRANSFORMS, "no-remixes"]))
    print("\n* significant at 0.05 after Holm's correction")


if __name__ == "__main__":
    main()
