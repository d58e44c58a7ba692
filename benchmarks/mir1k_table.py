"""MIR-1K's usual benchmark: train on the singers abjones and amy, and score on all the others."""

import argparse
import logging
from pathlib import Path

from songs import estimates_of

import tfsep
from tfsep import corpora
from tfsep.evaluation import evaluate

TRAINING_SINGERS = ("abjones", "amy")
# The corpus is mono at 16 kHz. This makes an FFT of 1024.
NETWORK = {"sample_rate": 16000, "channels": 1, "hop": 384, "cells": 32}
NETWORK |= {"cell_widths": [1, 1, 1, 1, 1, 1, 2, 2, 6]}
SETTINGS = {"network": NETWORK, "precision": "mixed_bfloat16", "patience": 20}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="MIR-1K track folders in train/ and valid/")
    parser.add_argument("--run", type=Path, default=Path("runs/mir1k"), help="kept, for resuming")
    arguments = parser.parse_args()
    logging.getLogger("tfsep").addHandler(logging.StreamHandler())
    logging.getLogger("tfsep").setLevel(logging.INFO)
    tracks = [t for part in ("train", "valid") for t in corpora.open_corpus(arguments.data / part)]
    train = [track for track in tracks if track.artist in TRAINING_SINGERS]
    test = [track for track in tracks if track.artist not in TRAINING_SINGERS]

    # Training clips pick the epoch, so that no other singer has any say.
    tfsep.training.train(
        "band-split", arguments.run, data=train, valid=train[::10], settings=SETTINGS
    )
    estimate = estimates_of(tfsep.Separator(arguments.run))
    print(f"{len({track.artist for track in test})} singers")
    print(evaluate(test, estimate, corpora.TWO_STEMS, nsdr=True, equal_energy=True).table())


if __name__ == "__main__":
    main()
