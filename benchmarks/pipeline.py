"""How fast the data pipeline delivers audio, against how fast the default network trains on it."""

import argparse
import time
from collections.abc import Callable

import tfsep

STEPS = 30


def steps_per_second(step: Callable[[], object]) -> float:
    """Measured after enough steps to compile, and to drain what was prefetched."""
    for _ in range(8):
        step()
    start = time.perf_counter()
    for _ in range(STEPS):
        step()
    return STEPS / (time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="songs with their stems")
    data = parser.parse_args().data
    config = tfsep.training.configure("band-split")
    model = tfsep.training.build(config)
    options = {"seconds": config.seconds, "batch_size": config.batch_size}
    batches = iter(tfsep.data.training_set(data, model, **options))

    batch, seconds = next(batches), config.batch_size * config.seconds
    consumed = seconds * steps_per_second(lambda: model.train_on_batch(*batch))
    delivered = seconds * steps_per_second(lambda: next(batches))
    print(f"pipeline {delivered:.0f}× real time, network {consumed:.0f}×")
    print(f"ratio {delivered / consumed:.1f}", flush=True)


if __name__ == "__main__":
    main()
