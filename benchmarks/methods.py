"""Every way to train a separator, beside its rivals: one network, one budget, the same data.

Without DATA, this prints the tables from the results that are kept in the repository. With it,
it first makes the runs that those lack. It can be stopped at any time, and goes on where it was.
"""

import argparse
import json
from pathlib import Path

import ledger
import numpy as np
from method_rows import DETECTION, JOINT, Row
from method_runs import Runs
from method_studies import STUDIES, Study
from tables import mean_and_spread, table

from tfsep.evaluation.significance import wilcoxon

_DECIMALS = {"mse": 4, "auroc": 3}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="holds mir1k/ and songs/")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--rows", nargs="+", metavar="NAME", help="run only these")
    parser.add_argument("--seeds", type=int, default=3, help="run no more than this many")
    parser.add_argument("--runs", type=Path, default=Path("runs/methods"), help="for resuming")
    parser.add_argument("--results", type=Path, default=ledger.FOLDER / "methods.jsonl")
    arguments = parser.parse_args()
    runs, kept = (Runs(arguments.results, data, arguments.runs) for data in (arguments.data, None))
    for name in arguments.studies:
        study = STUDIES[name]
        rows = [row for row in study.rows if not arguments.rows or row.name in arguments.rows]
        for seed in range(arguments.seeds):
            for row in rows:
                if seed < row.seeds:
                    runs.tested(study, row, seed)
        print(f"\n## {name}")
        print(f"\n{(by_measure if len(study.measures) > 1 else comparison)(kept, study)}")
        if len(detectors := [row for row in rows if row.name in (JOINT.name, DETECTION.name)]) > 1:
            print(f"\nDeLong's test, joint against alone: p = {runs.delong(study, *detectors)}")
        print("", *choices(kept, study), sep="\n")


def comparison(runs: Runs, study: Study) -> str:
    """Each row against its strongest rival. The spread is over seeds."""
    [measure], lines = study.measures, []
    for row in study.rows:
        if not len(own := _scores(runs, study, row, measure)):
            lines.append([row.name, "not run", "", "", "", ""])
            continue
        cells = [row.name, mean_and_spread(own.mean(axis=1), 2), str(len(own)), "", "", ""]
        rivals = {rival.name: _scores(runs, study, rival, measure) for rival in study.rivals(row)}
        if rivals := {name: scores for name, scores in rivals.items() if len(scores)}:
            best = max(rivals, key=lambda name: rivals[name].mean())
            difference = f"{own.mean() - rivals[best].mean():+.2f}"
            cells[3:] = best, difference, f"{_p_value(own, rivals[best]):.2g}"
        lines.append(cells)
    return table(["system", measure, "seeds", "strongest rival", "difference", "p"], lines)


def by_measure(runs: Runs, study: Study) -> str:
    """All the measures, each with the p-value against the first row."""
    lines = []
    for row in study.rows:
        cells, seeds = [], 0
        for measure in study.measures:
            own, first = (_scores(runs, study, each, measure) for each in (row, study.rows[0]))
            seeds, cell = max(seeds, len(own)), ""
            if len(own):
                cell = mean_and_spread(own.mean(axis=1), _DECIMALS.get(measure, 2))
            if len(own) and len(first) and row != study.rows[0] and own.shape[1] > 1:
                cell += f" (p = {_p_value(own, first):.2g})"
            cells.append(cell)
        lines.append([row.name, str(seeds or "not run"), *cells])
    return table(["system", "seeds", *study.measures], lines)


def _p_value(first: np.ndarray, second: np.ndarray) -> float:
    """The test pairs songs, each with its mean over the seeds."""
    return wilcoxon(first.mean(axis=0), second.mean(axis=0))


def choices(runs: Runs, study: Study) -> list[str]:
    return [
        f"Selection SI-SDR of {row.name} with {json.dumps(candidate)}: {score}"
        for row in study.rows
        if len(row.candidates) > 1
        for candidate, score in zip(row.candidates, runs.selection_scores(study, row), strict=True)
        if score is not None
    ]


def _scores(runs: Runs, study: Study, row: Row, measure: str) -> np.ndarray:
    """`(seeds, songs)`, of the songs for which the measure is defined."""
    tests = [runs.tested(study, row, seed) for seed in range(row.seeds)]
    scores = np.array([np.atleast_1d(t[measure]) for t in tests if t and measure in t], float)
    return scores[:, ~np.isnan(scores).any(axis=0)] if len(scores) else scores


if __name__ == "__main__":
    main()
