"""The Seq-U-Net beside WaveNet at the thesis's audio settings: training and generation.

The weights are untrained, since neither time nor memory depends on them.
"""

import argparse
import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from training_runs import in_own_process

from tfsep.core import backend

# The thesis's Seq-U-Net of 180 features has three times WaveNet's weights. That of 106 has as many.
SYSTEMS = {
    "WaveNet": ("wavenet", {}),
    "Seq-U-Net 106": ("seq-u-net", {"features": 106, "embedding": 106}),
    "Seq-U-Net 180": ("seq-u-net", {}),
}


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def best_seconds(work: Callable[[], Any], repeats: int) -> float:
    """After one call that compiles."""
    times = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times[1:])


def measure(recipe: str, network: dict[str, int], xla: bool) -> tuple[float, ...]:
    backend.import_quietly()
    from tfsep import training
    from tfsep.inference.sequences.sampling import Sampler

    model = training.build(
        training.configure(recipe, "paper", network={"kind": "audio", **network}, xla=xla)
    )
    # A batch of 2, as the thesis measures.
    levels = np.random.default_rng(0).integers(
        256, size=(2, model.network.context + model.steps + 1)
    )
    before = peak_megabytes()
    step = best_seconds(lambda: model.train_on_batch(levels[:, :-1], levels[:, -model.steps :]), 2)
    memory = peak_megabytes() - before

    # Both lengths share the forward pass that fills the caches, which the difference leaves out.
    sampler = Sampler(model)
    short, long = (
        best_seconds(lambda n=n: sampler.sample(levels[0, :100], n), 1) for n in (1, 8193)
    )
    return model.network.count_params(), model.network.context, step, memory, 8192 / (long - short)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-xla", action="store_true", help="do not compile the training step")
    xla, baseline = not parser.parse_args().no_xla, None
    for name, system in SYSTEMS.items():
        # A process of its own, whose peak memory is this system's alone.
        weights, context, step, memory, rate = in_own_process(measure, *system, xla)
        baseline = baseline or (step, memory, rate)
        print(
            f"{name:15}{weights / 1e6:5.1f} M weights, context {context}",
            f"step {step:.2f} s ({baseline[0] / step:.1f}× as fast)",
            f"{memory:.0f} MB ({memory / baseline[1]:.2f} of it)",
            f"{rate:.0f} samples/s ({rate / baseline[2]:.1f}× as fast)",
            sep="   ",
            flush=True,
        )


if __name__ == "__main__":
    main()
