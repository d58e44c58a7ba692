"""FactorGAN beside its rivals on images of two parts, over the number of pairs.

mnist: two digits, of one class with the chance `same` (thesis, section 3.3.2.1)
edges: a coloured digit and its outline, both generated (3.3.2.2)
maps:  the segmentation map of a given scene (3.3.2.3)

Runs are kept in results/factorgan_images.jsonl. With DATA, those that it lacks are made.
"""

import argparse
import functools
from pathlib import Path
from typing import Any

import ledger
from tables import mean_and_spread, table

from tfsep.core import backend

_SHORT = {"steps": 1500, "rate": 0.002}
_LONG = {"steps": 10000}
# At the thesis's rate, so few steps leave every system with an LS metric of about 0.
_BRISK = {"steps": 8000, "rate": 0.002}


def _sweep(systems: tuple[str, ...], pairs: tuple[int, ...], **settings: Any) -> list[dict]:
    """The method is meant for the fewest pairs, so that is where it gets three seeds."""
    return [
        {"system": system, "pairs": count, "seeds": 3 if count == pairs[0] else 1, **settings}
        for count in pairs
        for system in systems
    ]


def _once(system: str, pairs: int, **settings: Any) -> dict:
    return {"system": system, "pairs": pairs, "seeds": 1, **settings}


_GANS = ("GAN", "FactorGAN")
# Each study's rows, and its measures with their decimals.
STUDIES = {
    "mnist": (
        [
            *_sweep(_GANS, (100, 1000, 7000), same=0.9, **_LONG),
            _once("FactorGAN without p", 0, same=0.9, **_LONG),
            *(_once(system, 100, same=0.1, **_LONG) for system in _GANS),
            _once("FactorGAN without p", 0, same=0.1, **_LONG),
        ],
        {"frechet": 1, "dependency": 2, "classifier": 3},
    ),
    "edges": (
        _sweep(("GAN", "GAN, doubled", "FactorGAN"), (100, 1000), **_BRISK),
        {"ls_metric": 3},
    ),
    "maps": (
        [
            _once("all background", 0),
            _once("CycleGAN", 0, **_SHORT),
            *_sweep(("supervised", *_GANS), (25, 100, 1000), **_SHORT),
        ],
        {"accuracy": 3, "mse": 3},
    ),
}


def measured(run: dict[str, Any], data: Path) -> dict[str, Any]:
    backend.import_quietly()
    import image_runs

    return image_runs.measured(run, data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="holds MNIST's t10k-*.gz files")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--seeds", type=int, default=3, help="run no more than this many")
    parser.add_argument("--results", type=Path, default=ledger.FOLDER / "factorgan_images.jsonl")
    arguments = parser.parse_args()
    kept = ledger.Ledger(arguments.results)
    for study in arguments.studies:
        (rows, measures), lines = STUDIES[study], []
        shown = [key for key in ("same", "pairs", "system") if key in rows[0]]
        for row in rows:
            own = {key: value for key, value in row.items() if key != "seeds"}
            runs = [{"study": study, **own, "seed": seed} for seed in range(row["seeds"])]
            for run in runs[: arguments.seeds] if arguments.data else ():
                kept.fill(run, functools.partial(measured, run, arguments.data))
            if tests := [result["test"] for result in filter(None, map(kept.get, runs))]:
                scores = (mean_and_spread([t[m] for t in tests], n) for m, n in measures.items())
                lines.append([*(str(row[key]) for key in shown), str(len(tests)), *scores])
        print(f"\n## {study}\n\n{table([*shown, 'seeds', *measures], lines)}")


if __name__ == "__main__":
    main()
