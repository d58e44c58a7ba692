"""What the benchmarks of the four methods share: MIR-1K divided by singer, and the scoring."""

import argparse
import csv
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tfsep
from tfsep import corpora
from tfsep.core import backend
from tfsep.corpora import Track, activity
from tfsep.evaluation import auroc, metrics


def song_number(track: Track) -> int:
    """Clips are named `singer_song_part`."""
    return int(track.name.split("_")[1])


class Study:
    """Thirteen training singers in four groups that share no one, and two more to score on.

    Attributes:
        paired: Two songs each by two singers.
        selection: One singer, on whom a run picks its best epoch.
        mixtures: Five singers, whose stems no run is given.
        solos: Five singers, whose stems are only ever given apart.
    """

    def __init__(self, description: str | None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("data", type=Path, help="MIR-1K track folders in train/ and valid/")
        parser.add_argument("--runs", type=Path, default=Path("runs"), help="kept, for resuming")
        parser.add_argument("--only", nargs="+", metavar="SYSTEM", help="run just these")
        self._arguments = parser.parse_args()
        backend.import_quietly()
        logging.getLogger("tfsep").addHandler(logging.StreamHandler())
        logging.getLogger("tfsep").setLevel(logging.INFO)
        logging.getLogger("tfsep").propagate = False

        train = corpora.open_corpus(self._arguments.data / "train")
        singers = sorted({track.artist for track in train})

        def by(group: list[str]) -> list[Track]:
            return [track for track in train if track.artist in group]

        self.paired = [track for track in by(singers[:2]) if song_number(track) <= 2]
        self.selection, self.mixtures = by(singers[2:3]), by(singers[3:8])
        self.solos = by(singers[8:])
        self._test = corpora.open_corpus(self._arguments.data / "valid")

    def wants(self, system: str) -> bool:
        return not self._arguments.only or system in self._arguments.only

    def compare(self, recipe: str, systems: dict[str, dict[str, Any]]) -> None:
        """Train each system, given as arguments of `train`, and print its row."""
        for name, arguments in systems.items():
            if self.wants(name):
                run = self._arguments.runs / recipe / name
                model = tfsep.training.train(recipe, run, **{"valid": self.selection, **arguments})
                with (run / "log.csv").open() as log:
                    epochs = list(csv.DictReader(log))
                minutes = sum(float(epoch["seconds"]) for epoch in epochs) / 60
                scores = [f"{minutes:.1f} min"]
                if "val_sdr" in epochs[0] or "val_auroc" not in epochs[0]:
                    scores.append(self.separation(tfsep.Separator(model)))
                if recipe == "multitask":
                    best = run / "best-detection"
                    scores.append(self.detection(tfsep.Separator(best if best.exists() else model)))
                print(f"{name:12}", *scores, sep="   ", flush=True)

    def separation(self, separator: Any) -> str:
        """Mean vocals SI-SDR over the clips, mixed at equal energy."""
        scores = [
            [
                metrics.si_sdr(vocals, each)
                for each in (separator.separate(mix, rate)["vocals"], mix)
            ]
            for _, vocals, mix, rate in self._clips()
        ]
        ours, untouched = np.mean(scores, axis=0)
        return f"SI-SDR {ours:.2f} dB (mixture {untouched:.2f})"

    def detection(self, separator: tfsep.Separator) -> str:
        """AU-ROC over the 10 ms frames of all clips."""
        labels, scores = [], []
        for track, _, mixture, rate in self._clips():
            scores.append(separator.activity(mixture, rate))
            seconds = (np.arange(len(scores[-1])) + 0.5) / 100
            sung = corpora.read_activity(activity.label_file(track))
            labels.append(activity.is_active(sung, seconds))
        return f"AU-ROC {auroc(np.concatenate(labels), np.concatenate(scores)):.3f}"

    def _clips(self) -> Iterator[tuple[Track, np.ndarray, np.ndarray, int]]:
        for track in self._test:
            song = track.load(corpora.TWO_STEMS)
            vocals, band = song.stems.values()
            yield track, vocals, vocals + band * vocals.std() / band.std(), song.sample_rate
