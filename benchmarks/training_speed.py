"""The speed of a training step, against that of another checkout.

Each side has a process of its own, and they take steps in turns. `--baseline` must run with this
Python's packages. In a late start, TensorFlow has computed before tfsep's networks are imported.
"""

import argparse
import statistics
import subprocess
import sys
import time
from pathlib import Path

ROUNDS = 12
BATCH = (8, 3 * 44100, 2)


def serve(checkout: str, recipe: str, sources: str, started_as: str) -> None:
    """Take a step for each line of input, and print its seconds."""
    sys.path.insert(0, checkout)
    import numpy as np
    import tensorflow as tf

    import tfsep

    if started_as == "late":
        tf.zeros(1)

    names = sources.split(",")
    stems = np.random.default_rng(0).normal(size=(len(names), *BATCH)).astype(np.float32)
    batch = stems.sum(0), dict(zip(names, stems, strict=True))
    model = tfsep.training.build(tfsep.training.configure(recipe, network={"sources": names}))
    for _ in sys.stdin:
        start = time.perf_counter()
        model.train_on_batch(*batch)
        print(time.perf_counter() - start, flush=True)


def step(process: subprocess.Popen) -> float:
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, required=True)
    parser.add_argument("--recipes", nargs="+", default=["bundled", "band-split"])
    parser.add_argument("--sources", default="vocals,accompaniment")
    arguments = parser.parse_args()
    ours = Path(__file__).parents[1]
    sides = [(arguments.baseline, "usual"), (ours, "usual"), (ours, "late")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    for recipe in arguments.recipes:
        command = [sys.executable, __file__, "--serve"]
        processes = [
            subprocess.Popen(
                [*command, checkout, recipe, arguments.sources, how], text=True, **pipes
            )
            for checkout, how in sides
        ]
        # The first round compiles, which they may all do at once.
        for process in processes:
            print(file=process.stdin, flush=True)
        for process in processes:
            process.stdout.readline()
        rounds = [list(map(step, processes)) for _ in range(ROUNDS)]
        for number, (_, how) in enumerate(sides[1:], 1):
            speed = statistics.median(each[0] / each[number] for each in rounds)
            print(f"{recipe}, {how} start: {speed:.2f} times the baseline's speed", flush=True)
        for process in processes:
            process.communicate()


if __name__ == "__main__":
    serve(*sys.argv[2:]) if sys.argv[1:2] == ["--serve"] else main()
