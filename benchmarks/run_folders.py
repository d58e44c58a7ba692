"""Time and peak memory of `tfsep separate` with band-split run folders, against the preset.

Each folder is written anew for each round, so every figure is that of a first use. Its weights are
random, which changes neither.
"""

import argparse
import statistics
import sys
import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from speed import MINUTES, measure, write_song

from tfsep.core import arrays, model_files
from tfsep.corpora import FOUR_STEMS
from tfsep.inference.separation.band_split_folder import Sizes

# What differs from the preset's settings.
CHANGES = {
    "bundled": {},
    "no detector": {"detector": False},
    "no phase, not gated": {"phase": False, "gated": False, "attention": 0},
    "four stems": {"sources": FOUR_STEMS},
    "mono, on a stereo song": {"channels": 1},
    "recipe band-split": {
        "hop": 1024,
        "cell_widths": [1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 4, 4, 8, 10, 24],
        "cells": 24,
        "features": 80,
        "band_summary": 16,
        "dilations": [1, 2, 4, 8, 16],
        "phase": False,
        "gated": False,
        "attention": 0,
        "detector": False,
    },
}


def write_folder(folder: Path, changes: dict) -> None:
    """Without TensorFlow, whose memory the processes that this one starts would be charged for."""
    description = model_files.FORMAT.read(model_files.BUNDLED / model_files.DESCRIPTION)
    sizes, rng = replace(Sizes(**description["settings"]), **changes), np.random.default_rng(0)
    shapes = [
        shape
        for _, kernel, has_bias in sizes.projections()
        for shape in [kernel, (*kernel[:-2], 1, kernel[-1])][: 1 + has_bias]
    ]
    weights = [0.03 * rng.standard_normal(shape, np.float32) for shape in shapes]
    arrays.write_arrays(folder / model_files.WEIGHTS, weights)
    description["settings"] = asdict(sizes)
    model_files.FORMAT.write(folder / model_files.DESCRIPTION, description)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--minutes", type=int, default=MINUTES)
    parser.add_argument("--only", nargs="*", choices=CHANGES, default=CHANGES)
    parser.add_argument("--checkout", type=Path, help="also time the preset of another checkout")
    arguments = parser.parse_args()
    runs: dict[str, list[tuple[float, float]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        song = write_song(Path(folder, "song.wav"), arguments.minutes)
        separate = [
            sys.executable,
            "-P",
            "-m",
            "tfsep",
            "separate",
            song,
            "--overwrite",
            "-o",
            folder,
        ]
        # In turns, so that a machine whose speed drifts is fair to all.
        for number in range(arguments.rounds):
            commands = {"preset": separate}
            if arguments.checkout:
                commands["other checkout"] = ["env", f"PYTHONPATH={arguments.checkout}", *separate]
            for name in arguments.only:
                write_folder(run := Path(folder, f"{name} {number}"), CHANGES[name])
                commands[name] = [*separate, "--model", run]
            for name, command in commands.items():
                runs.setdefault(name, []).append(measure(*command))

    medians = {n: list(map(statistics.median, zip(*each, strict=True))) for n, each in runs.items()}
    for name, (seconds, megabytes) in medians.items():
        time, memory = np.divide((seconds, megabytes), medians["preset"])
        ratios = f"{time:.2f}× the time, {memory:.2f}× the memory"
        print(f"{name:24}{seconds:6.2f} s{megabytes:6.0f} MB   {ratios}")


if __name__ == "__main__":
    main()
