"""Split the accompaniments of model-labelled songs into drums, bass and other.

    python scripts/label_instruments.py labelled -o instruments

The songs keep their vocals, since the two-stem model that gave them is the better at that.
"""

import argparse
from pathlib import Path

import numpy as np

import tfsep
from tfsep import audio
from tfsep.evaluation.metrics import level
from tfsep.training.adaptation import views

# `other` is what these leave of the accompaniment.
ESTIMATED = ("drums", "bass")
# Remixing brings every stem to one level, and would so make an instrument of the model's errors.
QUIETEST_DB = -16


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "songs", type=Path, nargs="+", help="outputs of label_songs.py, or songs in them"
    )
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--model", default="four-stems")
    arguments = parser.parse_args()
    separator = tfsep.Separator(arguments.model)

    def separate(mixture: np.ndarray, sample_rate: int) -> np.ndarray:
        stems = separator.separate(mixture, sample_rate)
        return np.stack([stems[source] for source in ESTIMATED])

    for folder in arguments.songs:
        for song in sorted(path.parent for path in folder.rglob("accompaniment.flac")):
            vocals, rate = audio.read(song / "vocals.flac")
            accompaniment, _ = audio.read(song / "accompaniment.flac")
            # The model does better with the voice than on an accompaniment from which it was cut.
            whole = vocals + accompaniment
            found = views.estimates(separate, whole, rate, views.VARIED).mean(0)
            found[[level(stem, whole) < QUIETEST_DB for stem in found]] = 0
            stems = dict(zip(ESTIMATED, found, strict=True))
            stems |= {"vocals": vocals, "other": accompaniment - found.sum(0)}
            print(f"{(other_db := level(stems['other'], whole)):6.1f} dB  {song.name}", flush=True)
            if other_db >= QUIETEST_DB:
                for source, stem in stems.items():
                    audio.write(arguments.output / song.name / f"{source}.flac", stem, rate, "16")


if __name__ == "__main__":
    main()
