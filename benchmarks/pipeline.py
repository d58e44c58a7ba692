"""How fast the data pipeline delivers audio, against how fast the default network trains on it."""

import argparse
import time

import tfsep

STEPS = 40

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", help="songs with their stems")
config = tfsep.training.configure("band-split")
model = tfsep.training.build(config)
options = {"seconds": config.seconds, "batch_size": config.batch_size}
batches = iter(tfsep.data.training_set(parser.parse_args().data, model, **options))


def speed(step) -> float:
    """Seconds of audio per second, after enough steps to compile and to drain the prefetch."""
    for _ in range(8):
        step()
    start = time.perf_counter()
    for _ in range(STEPS):
        step()
    return STEPS * config.batch_size * config.seconds / (time.perf_counter() - start)


batch = next(batches)
consumed = speed(lambda: model.train_on_batch(*batch))
delivered = speed(lambda: next(batches))
print(f"pipeline {delivered:.0f}× real time, network {consumed:.0f}×: {delivered / consumed:.1f}×")
