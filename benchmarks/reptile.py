"""Learn each task from scratch, from a start that Reptile made, and from multi-task pretraining.

A start has learned the other set of tasks, and both kinds have seen equally many batches. Runs
are kept in results/reptile.jsonl. With DATA, those that it lacks are made.
"""

import argparse
import functools
from pathlib import Path
from typing import Any

import ledger
from tables import mean_and_spread, table
from training_runs import trained

from tfsep import tasks
from tfsep.core import backend, plugins

FOLDERS = {
    "gtzan": ("tagging", "tempo", "beats", "key"),
    "mir1k": ("voice", "melody", "separation"),
    "songs/train": ("drums",),
}
BACKBONES = ("unet", "gru")
STARTS = ("scratch", "multi-task", "reptile")
BATCHES = 4500
_BATCHES_PER_OUTER_STEP = 15
# A few-shot run learns from this many clips, spread evenly over the genres or singers.
FEW_CLIPS = {"gtzan": 10, "mir1k": 5, "songs/train": 1}
SHOTS = {"all": {"epochs": 3, "steps_per_epoch": 200}, "few": {"epochs": 1, "steps_per_epoch": 100}}
# It needs all the steps of the recipe. The other tasks are learned in a quarter of them.
SLOW_TASK = "tempo"
SEEDS = {"all": 1, "few": 3}

Fold = tuple[list, list, list]


@functools.cache
def divided(data: Path) -> dict[str, Fold]:
    """One division of each folder for all its tasks, so that no start has heard a test clip."""
    folds = {}
    for folder, names in FOLDERS.items():
        examples = {name: tasks.TASKS[name]().examples(data / folder) for name in names}
        train, valid, test = tasks.folds(examples[names[0]])[0]
        if folder == "mir1k":
            train, valid = train[::4], valid[::6]
        parts = [{example.name for example in part} for part in (train, valid, test)]
        for name in names:
            folds[name] = tuple([e for e in examples[name] if e.name in part] for part in parts)
    return folds


def pretrained(run: dict[str, Any], data: Path, runs: Path) -> Path:
    """The run folder of the start, which has learned the set of tasks that `run`'s is not in."""
    import pretraining

    from tfsep import training

    plugins.load([pretraining.__file__])
    [(number, names)] = (each for each in tasks.TASK_SETS.items() if run["task"] not in each[1])
    seen = {name: fold for name, fold in divided(data).items() if name in names}
    settings = {"network": {"backbone": run["backbone"]}, "epochs": 3}
    if run["start"] == "reptile":
        steps = BATCHES // _BATCHES_PER_OUTER_STEP
    else:
        # With the optimizer that learns a single task.
        steps, own = BATCHES // len(seen), training.configure("task", network={"tasks": []})
        settings |= {"optimizer": own.optimizer, "learning_rate": own.learning_rate}
        settings["objective"] = own.objective | {"name": pretraining.NAME}
    settings["steps_per_epoch"] = steps // settings["epochs"]
    folder = runs / f"{run['backbone']}-{run['start']}-{number}"
    return trained("reptile", folder, tasks=seen, settings=settings)


def measured(run: dict[str, Any], data: Path, runs: Path) -> dict[str, Any]:
    backend.import_quietly()
    import keras

    from tfsep import training

    train, valid, test = divided(data)[run["task"]]
    task = tasks.TASKS[run["task"]]().prepared(train)
    if run["shots"] == "few":
        [count] = (FEW_CLIPS[folder] for folder, names in FOLDERS.items() if task.name in names)
        # Peak picking is tuned on the same clips, since a user would have no others.
        train = valid = [train[(2 * n + 1) * len(train) // (2 * count)] for n in range(count)]
    start = None if run["start"] == "scratch" else pretrained(run, data, runs)
    settings = {"network": {"backbone": run["backbone"]}, "seed": run["seed"]}
    if (task.name, run["shots"]) != (SLOW_TASK, "all"):
        settings |= SHOTS[run["shots"]]
    folder = runs / ledger.name(run)
    predictor = training.fine_tune(task, (train, valid, []), folder, start=start, settings=settings)
    guess = task.trivial(train)
    scores = {
        "test": predictor.score(test)[task.goal],
        "trivial": task.score([guess(example) for example in test], test)[task.goal],
    }
    keras.backend.clear_session()
    print(run, scores, flush=True)
    return {name: round(score, 4) for name, score in scores.items()} | {
        "clips": [len(train), len(test)]
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help=f"holds {', '.join(FOLDERS)}")
    parser.add_argument("--backbones", nargs="+", choices=BACKBONES, default=BACKBONES)
    parser.add_argument("--shots", nargs="+", choices=SHOTS, default=list(SHOTS))
    parser.add_argument("--runs", type=Path, default=Path("runs/reptile"), help="for resuming")
    parser.add_argument("--results", type=Path, default=ledger.FOLDER / "reptile.jsonl")
    arguments = parser.parse_args()
    kept = ledger.Ledger(arguments.results)

    def results(**run: Any) -> list[dict[str, Any]]:
        runs = [run | {"seed": seed} for seed in range(SEEDS[run["shots"]])]
        for each in runs if arguments.data else ():
            kept.fill(each, functools.partial(measured, each, arguments.data, arguments.runs))
        return list(filter(None, map(kept.get, runs)))

    for backbone in arguments.backbones:
        for shots in arguments.shots:
            rows = []
            for task in (name for names in FOLDERS.values() for name in names):
                found = [
                    results(task=task, backbone=backbone, shots=shots, start=s) for s in STARTS
                ]
                if all(found):
                    first = found[0][0]
                    cells = [mean_and_spread([each["test"] for each in own], 3) for own in found]
                    clips = ", ".join(map(str, first["clips"]))
                    rows.append([f"`{task}`", clips, f"{first['trivial']:.3f}", *cells])
            header = ["task", "training and test clips", "trivial", *STARTS]
            print(f"\n## {backbone}, {shots} clips\n\n{table(header, rows)}")


if __name__ == "__main__":
    main()
