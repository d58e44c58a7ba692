"""Training speed with the FFT as matrix products, against XLA's own FFT, which can hang.

Two stems are safe with either, as each of their FFTs waits for the one before.
"""

import argparse
import statistics
import time
from unittest import mock

import numpy as np

import tfsep
from tfsep.layers import fourier

ROUNDS = 12


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipes", nargs="*", default=["bundled", "band-split"])
    for recipe in parser.parse_args().recipes:
        config = tfsep.training.configure(recipe)
        shape = (config.batch_size, round(config.seconds * 44100), 2)
        vocals, rest = np.random.default_rng(0).normal(size=(2, *shape)).astype(np.float32)
        batch = vocals + rest, {"vocals": vocals, "accompaniment": rest}

        matrices, native = tfsep.training.build(config), tfsep.training.build(config)
        matrices.train_on_batch(*batch)
        with mock.patch.object(fourier, "_is_compiling_for_cpu", return_value=False):
            native.train_on_batch(*batch)
        seconds = {native: [], matrices: []}
        for _ in range(ROUNDS):
            for model, times in seconds.items():
                start = time.perf_counter()
                model.train_on_batch(*batch)
                times.append(time.perf_counter() - start)
        theirs, ours = map(statistics.median, seconds.values())
        print(
            f"{recipe}: {ours:.3f} s a step against {theirs:.3f}, {theirs / ours:.0%} of the speed"
        )


if __name__ == "__main__":
    main()
