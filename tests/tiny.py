"""Networks and settings small enough to train in a test."""

import numpy as np

NETWORKS = {
    "band-split": {
        "sample_rate": 8000,
        "hop": 32,
        "cell_widths": [1, 1, 2, 4],
        "cells": 8,
        "features": 12,
        "band_summary": 4,
        "frame_features": 16,
        "dilations": [1, 2],
    },
}

SETTINGS = {
    "network": NETWORKS["band-split"],
    "epochs": 3,
    "steps_per_epoch": 15,
    "batch_size": 2,
    "seconds": 0.5,
    "learning_rate": 0.01,
    "warmup_steps": 0,
    "xla": False,
}


def network(name="band-split", **changes):
    """A built separator whose weights are all random, so that every path carries signal."""
    import keras

    from tfsep.models.storage import NETWORKS as classes

    keras.utils.set_random_seed(0)
    model = classes[name](**{**NETWORKS[name], **changes})
    model.build()
    rng = np.random.default_rng(0)
    for weight in model.trainable_weights:
        weight.assign(weight + rng.normal(0, 0.05, weight.shape))
    return model


def noise(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-0.4, 0.4, shape).astype(np.float32)
