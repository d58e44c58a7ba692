"""What `tfsep adapt` gains on the music that it adapts to, and what it loses on other music.

    python benchmarks/adaptation.py DATA [--sets ...] [--methods ...] [--seeds ...] [--minutes ...]

Each run is kept in results/adaptation.jsonl, with the model's digest and the method's settings, and
only those that are missing are run. `--seeds` with no number just prints the table. An interrupted
run is resumed from `--work`. The models are thrown away.

A minute is two minutes of processor time, which is what two free cores give at best. So the
figures hold on a busy machine too.
"""

import argparse
import functools
import itertools
import logging
import os
import shutil
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import ledger
import numpy as np
from adaptation_sets import Song, open_set, scores
from scipy import stats
from tables import table
from training_runs import in_own_process

import tfsep
from tfsep import audio
from tfsep.core import backend
from tfsep.inference.separation.handle import ModelHandle

OTHER_MUSIC = {"songs": "mir1k", "mir1k": "songs"}
METHODS = {
    "adapt": {},
    "plain": {"improves_teacher": False, "remix": 0, "rounds": 1, "most_passes": 30},
}
CORES = 2


def adapt(folder: Path, model: str, minutes: float, changes: dict[str, Any]) -> dict[str, Any]:
    """Runs in a new process with a cache of its own, so that it pays for all that a user does."""
    os.environ["TFSEP_CACHE"] = str(folder / "cache")
    backend.import_quietly()
    from tfsep.training.adaptation.adapting import adapt_within
    from tfsep.training.adaptation.budget import Budget
    from tfsep.training.adaptation.folder import Folder
    from tfsep.training.adaptation.method import Method

    logging.getLogger("tfsep").addHandler(logging.StreamHandler())
    logging.getLogger("tfsep").setLevel(logging.INFO)
    budget, method = Budget(minutes, 0, lambda: time.process_time() / CORES), Method(**changes)
    adapt_within(budget, method, [folder / "music"], folder / "run", model)
    record = Folder(folder / "run").record()
    return {"steps": record.kept_step, "cpu_seconds": round(CORES * record.seconds)}


def measure(data: Path, model: str, run: dict[str, Any], work: Path) -> dict[str, Any]:
    folder, name = work / ledger.name(run), run["music"]
    for number, song in enumerate(open_set(data, name)):
        if not (path := folder / "music" / f"{number:03}.wav").exists():
            audio.write(path, song.mixture, song.rate)
    row = in_own_process(adapt, folder, model, run["minutes"], run["settings"])
    sets = {"own": name, "other": OTHER_MUSIC[name]}
    row |= {key: score(folder / "run", open_set(data, sets[key])) for key in sets}
    shutil.rmtree(folder)
    return row


def settings_of(method: str, seed: int) -> dict[str, Any]:
    backend.import_quietly()
    from tfsep.training.adaptation.method import Method

    return vars(Method(**METHODS[method], seed=seed))


def score(model: str | Path, songs: list[Song]) -> list[float]:
    separator = tfsep.Separator(model)
    vocals = [separator.separate(song.mixture, song.rate)["vocals"] for song in songs]
    return [round(each, 3) for each in scores(songs, vocals)]


def print_table(results: ledger.Ledger, digest: str, untouched: dict[str, np.ndarray]) -> None:
    """Gains in the vocals' mean SI-SDR. The interval is over songs, of their means over seeds."""
    groups = defaultdict(list)
    for run, row in results.entries():
        is_adapted = run["model"] == digest and "method" in run
        if is_adapted and run["settings"] == settings_of(run["method"], run["settings"]["seed"]):
            groups[run["music"], run["method"], run["minutes"]].append(row)
    rows = []
    for (name, method, minutes), runs in groups.items():
        before, other = untouched[name], untouched[OTHER_MUSIC[name]]
        gains = np.array([run["own"] for run in runs]) - before
        low, high = stats.ttest_1samp(gains.mean(0), 0).confidence_interval()
        lost = np.array([run["other"] for run in runs]) - other
        setting = [name, method, f"{minutes:g}", f"{before.mean():.2f}"]
        spread = [f"{low:+.2f} to {high:+.2f}", f"{(gains.mean(0) > 0).sum()} of {len(before)}"]
        rows.append([*setting, _signed(gains.mean(1)), *spread, _signed(lost.mean(1))])
    header = ["music", "method", "minutes", "before", "gain by seed", "95% interval", "better"]
    print(table([*header, "other"], rows))


def _signed(values: np.ndarray) -> str:
    return ", ".join(f"{value:+.2f}" for value in values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--sets", nargs="+", choices=OTHER_MUSIC, default=list(OTHER_MUSIC))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", nargs="*", type=int, default=[0, 1, 2])
    parser.add_argument("--minutes", type=float, default=12.0)
    parser.add_argument("--work", type=Path, default=Path("runs/adaptation"))
    parser.add_argument("--results", type=Path, default=ledger.FOLDER / "adaptation.jsonl")
    given = parser.parse_args()
    results, digest = ledger.Ledger(given.results), ModelHandle(given.model).digest

    def untouched(name: str) -> np.ndarray:
        run = {"model": digest, "music": name}
        row = results.fill(run, lambda: {"own": score(given.model, open_set(given.data, name))})
        return np.array(row["own"])

    for seed, method, name in itertools.product(given.seeds, given.methods, given.sets):
        run = {"model": digest, "music": name, "method": method, "minutes": given.minutes}
        run["settings"] = settings_of(method, seed)
        results.fill(run, functools.partial(measure, given.data, given.model, run, given.work))
    print_table(results, digest, {name: untouched(name) for name in OTHER_MUSIC})


if __name__ == "__main__":
    main()
