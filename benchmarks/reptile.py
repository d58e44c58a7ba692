"""Meta-train on each task set and fine-tune on the other, beside scratch and a trivial guess."""

import argparse
import logging
from pathlib import Path

from tfsep import tasks
from tfsep.core import backend

FOLDERS = {
    "gtzan": ("tagging", "tempo", "beats", "key"),
    "mir1k": ("voice", "melody", "separation"),
    "songs/train": ("drums",),
}


def divided(data: Path) -> dict[str, tuple[list, list, list]]:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"a folder with {', '.join(FOLDERS)}")
    parser.add_argument("--runs", type=Path, default=Path("runs/reptile"), help="for resuming")
    parser.add_argument("--backbone", choices=("gru", "unet"), default="gru")
    parser.add_argument("--seeds", type=int, default=2, help="of each fine-tuning")
    parser.add_argument("--sets", type=int, nargs="+", choices=(1, 2), default=(1, 2))
    arguments = parser.parse_args()
    backend.import_quietly()
    from tfsep import training

    logging.basicConfig(format="%(message)s")
    logging.getLogger("tfsep").setLevel(logging.INFO)
    folds, runs = divided(arguments.data), arguments.runs / arguments.backbone
    network = {"network": {"backbone": arguments.backbone}}

    for number in arguments.sets:
        seen = {name: folds[name] for name in tasks.TASK_SETS[number] if name in folds}
        meta = runs / f"set-{number}"
        training.train("reptile", meta, tasks=seen, settings=network)
        for name in (name for name in folds if name not in seen):
            (train, valid, test), cells = folds[name], []
            task = tasks.TASKS[name]().prepared(train)
            guess = task.trivial(train)
            trivial = task.score([guess(example) for example in test], test)[task.goal]
            for label, start in (("scratch", None), (f"from-set-{number}", meta)):
                scores = [
                    training.fine_tune(
                        task,
                        (train, valid, []),
                        runs / f"{name}-{label}-{seed}",
                        start=start,
                        settings={**network, "seed": seed},
                    ).score(test)[task.goal]
                    for seed in range(arguments.seeds)
                ]
                cells.append(f"{label} " + " ".join(f"{score:.3f}" for score in scores))
            sizes = f"{len(train)}/{len(valid)}/{len(test)}"
            print(
                f"{name:11}{sizes:11}{task.goal:17}trivial {trivial:.3f}",
                *cells,
                sep="   ",
                flush=True,
            )


if __name__ == "__main__":
    main()
