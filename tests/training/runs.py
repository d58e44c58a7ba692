"""What the tests of runs share."""

import csv

import keras
import numpy as np

from tfsep.core import arrays
from tfsep.core.settings import merged
from tfsep.training import train

# Most of a test's time goes on tracing, which grows with the number of layers.
NETWORK = {"sample_rate": 8000, "hop": 32, "cell_widths": [4, 4], "cells": 8, "dilations": [1]}
NETWORK |= {"features": 4, "band_summary": 2, "frame_features": 4}
BRIEF = {"epochs": 1, "steps_per_epoch": 2, "batch_size": 2, "seconds": 0.25, "xla": False}
BRIEF |= {"optimizer": "adam", "learning_rate": 0.01, "warmup_steps": 0, "clip_norm": 0}
SETTINGS = BRIEF | {"network": NETWORK}


class StopAfter(keras.callbacks.Callback):
    def __init__(self, epochs):
        super().__init__()
        self.epochs = epochs

    def on_epoch_end(self, epoch, logs=None):
        self.model.stop_training |= epoch + 1 == self.epochs


def run(folder, songs, settings=None, **options):
    settings = merged(SETTINGS, settings or {})
    return train("band-split", folder, data=songs, settings=settings, **options)


def log_of(folder):
    with (folder / "log.csv").open() as table:
        return list(csv.DictReader(table))


def column(folder, name):
    return [float(row[name]) for row in log_of(folder)]


def assert_same_checkpoints(first, second, tolerance):
    states = (arrays.read_arrays(folder / "checkpoint.npz")[1:] for folder in (first, second))
    for ours, theirs in zip(*states, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=tolerance)
