"""Compare ways of self-training in short runs, on music that no reported figure uses.

    python benchmarks/adaptation_search.py DATA [VARIANT ...]

A variant changes the fields of `Variant`, as in `remix=0,learning_rate=1e-4`. Finished ones are
kept in results/adaptation_search.jsonl, and not run again.
"""

import argparse
import functools
import tempfile
from pathlib import Path
from typing import Any, Literal

import ledger
import numpy as np
import pydantic
from adaptation_sets import RATE, Song, open_set, scores

import tfsep
from tfsep import audio
from tfsep.core import backend
from tfsep.inference.separation.handle import ModelHandle

backend.import_quietly()
from tfsep.training.adaptation import repetition, views  # noqa: E402
from tfsep.training.adaptation.examples import Examples  # noqa: E402
from tfsep.training.adaptation.student import Student  # noqa: E402


class Variant(pydantic.BaseModel, extra="forbid", validate_default=True):
    """`confident` is the share of passages to learn from: those on which the views agree most.

    After each of the `rounds`, the student's averaged weights become the teacher, as in RemixIT.
    With `heard`, such as `2:5`, it learns from those songs only, and the rest are other songs.
    """

    music: Literal["selection", "selection-mir1k"] = "selection"
    teacher: Literal["plain", "views", "views+repetition"] = "views+repetition"
    remix: float = 0.5
    semitones: float = 2
    learning_rate: float = 3e-4
    confident: float = 1
    rounds: int = 1
    steps: int = 100
    batch_size: int = 4
    change: float = 1
    heard: str | None = pydantic.Field(default=None, pattern=r"^\d+:\d+$")

    @property
    def part(self) -> slice:
        return slice(*map(int, self.heard.split(":"))) if self.heard else slice(None)


class Search:
    def __init__(self, data: Path, model: str) -> None:
        self._sets = {name: open_set(data, name) for name in ("selection", "selection-mir1k")}
        self._model = tfsep.Separator(model)
        self._before = {name: _score(self._model, songs) for name, songs in self._sets.items()}
        # One student for all variants, since compiling it costs as much as a short run.
        self._student = Student(tfsep.models.load(model), 1e-4)
        self._start, self._trained = self._student.state(), None
        self._taught: dict[object, tuple[list[np.ndarray], list[float]]] = {}

    def run(self, variant: Variant) -> dict[str, object]:
        songs, before = self._songs(variant), self._before[variant.music][variant.part]
        if (training := variant.model_copy(update={"change": 1})) != self._trained:
            self._trained, self._stems = training, self._train(training)
        model = self._averaged(variant.change)
        gains = {name: _score(model, own) - self._before[name] for name, own in self._sets.items()}
        taught = scores(songs, [each[0] for each in self._stems]) - before
        return {
            "teacher_gain": round(taught.mean(), 3),
            "gains": gains.pop(variant.music).round(2).tolist(),
            "other_gain": round(gains.popitem()[1].mean(), 3),
        }

    def _songs(self, variant: Variant) -> list[Song]:
        return self._sets[variant.music][variant.part]

    def _train(self, variant: Variant) -> list[np.ndarray]:
        """Returns the last teacher's stems."""
        student, songs, rng = self._student, self._songs(variant), np.random.default_rng(0)
        student.restore(self._start, 0)
        student.learning_rate = variant.learning_rate
        if (key := (variant.music, variant.heard, variant.teacher)) not in self._taught:
            self._taught[key] = _teach(self._model, songs, variant.teacher)
        stems, doubts = self._taught[key]
        for number in range(variant.rounds):
            if number:
                stems, doubts = _teach(self._averaged(1), songs, variant.teacher)
            kept = np.argsort(doubts)[: round(variant.confident * len(songs))]
            passages = [_passage(stems[each], songs[each].rate) for each in sorted(kept)]
            examples = Examples(passages, student.excerpt, variant.remix, variant.semitones)
            for _ in range(variant.steps // variant.rounds):
                student.step(examples.batch(rng, variant.batch_size))
        return stems

    def _averaged(self, change: float) -> tfsep.Separator:
        with tempfile.TemporaryDirectory() as folder, self._student.averaged(change) as network:
            tfsep.models.save(network, folder)
            return tfsep.Separator(folder)


def _teach(
    model: tfsep.Separator, songs: list[Song], teacher: str
) -> tuple[list[np.ndarray], list[float]]:
    """Each song's stems, and the variance of its vocals over the views against their power."""

    def separate(mixture: np.ndarray, rate: int) -> np.ndarray:
        return np.stack(list(model.separate(mixture, rate).values()))

    stems, doubts = [], []
    for song in songs:
        seen = views.AS_IT_IS if teacher == "plain" else views.VARIED
        each = views.estimates(separate, song.mixture, song.rate, seen)
        vocals = each[:, 0].mean(0)
        doubts.append(each[:, 0].var(0).mean() / vocals.var())
        if teacher == "views+repetition":
            vocals += repetition.correction(song.mixture, vocals, song.rate)
        stems.append(np.stack([vocals, song.mixture - vocals]))
    return stems, doubts


def _passage(stems: np.ndarray, rate: int) -> np.ndarray:
    stems = stems * (0.1 / stems.sum(0).std())
    return np.stack([audio.match_channels(audio.resample(s, rate, RATE), 2) for s in stems])


def _score(model: tfsep.Separator, songs: list[Song]) -> np.ndarray:
    return np.array(scores(songs, [model.separate(s.mixture, s.rate)["vocals"] for s in songs]))


def _print(variant: Variant, row: dict[str, Any]) -> None:
    heard, unheard = row["gains"][variant.part], np.delete(row["gains"], variant.part)
    others = f"other songs {unheard.mean():+.2f}, " if len(unheard) else ""
    print(
        f"{variant}\n    teacher {row['teacher_gain']:+.2f}, student {np.mean(heard):+.2f} "
        f"(median {np.median(heard):+.2f}), {others}other music {row['other_gain']:+.2f} dB; "
        f"{row['cpu_seconds']} s of CPU"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("variants", nargs="*")
    parser.add_argument("--model", default="default")
    parser.add_argument("--results", type=Path, default=ledger.FOLDER / "adaptation_search.jsonl")
    arguments = parser.parse_args()
    results, digest = ledger.Ledger(arguments.results), ModelHandle(arguments.model).digest
    search = functools.cache(lambda: Search(arguments.data, arguments.model))
    for text in arguments.variants:
        variant = Variant(**dict(pair.split("=") for pair in text.split(",") if pair))
        run = {"model": digest, "variant": variant.model_dump(exclude_none=True)}
        results.fill(run, lambda variant=variant: search().run(variant))
    for run, row in results.entries():
        if run["model"] == digest:
            _print(Variant(**run["variant"]), row)


if __name__ == "__main__":
    main()
