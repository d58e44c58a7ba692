"""The model whose estimates the student learns from."""

import functools
from collections.abc import Sequence

import numpy as np

from tfsep import audio
from tfsep.core.contract import Contract
from tfsep.core.errors import TfsepError
from tfsep.evaluation.mixing import parts_of
from tfsep.inference.separation.chunking import separate_blocks
from tfsep.inference.separation.handle import ModelHandle
from tfsep.training.adaptation import repetition, views
from tfsep.training.adaptation.budget import Budget

_MIXTURE_RMS = 0.1


class OutOfTime(Exception):
    """The budget ended in the middle of a passage."""


class Teacher:
    """Gives any model's stems in the sources, rate and channels of the `student`.

    Args:
        improved: Average over views and correct by repetition. A model that teaches itself has
            nothing else to teach, while a strong, slow one does better to hear more music.
    """

    def __init__(self, model: ModelHandle, student: Contract, improved: bool) -> None:
        self._model, self._student, self.improved = model, student, improved
        sources = student.sources
        self._rest = sources.index(
            next(s for s in ("accompaniment", "other", sources[-1]) if s in sources)
        )
        self._parts = _parts(model.runtime.contract.sources, sources, sources[self._rest])
        shape = (student.sources, student.sample_rate, student.channels)
        self.identity = ascii((model.digest, improved, shape))
        self.sample_rate = student.sample_rate

    def succeeded_by(self, model: ModelHandle) -> "Teacher":
        return Teacher(model, self._student, self.improved)

    def stems(self, mixture: np.ndarray, sample_rate: int, budget: Budget) -> np.ndarray:
        """`(samples, 1 or 2)` → `(sources, samples, channels)`, whose sum has a set level."""
        student = self._student
        # All that is above a teacher's range lands in one stem, and a student would learn that.
        rate = min(sample_rate, self._model.runtime.contract.sample_rate)
        mixture = audio.resample(mixture, sample_rate, rate)
        seen = views.VARIED if self.improved else views.AS_IT_IS
        separate = functools.partial(self._separate, budget=budget)
        stems = views.estimates(separate, mixture, rate, seen).mean(0)
        if self.improved and "vocals" in self._parts:
            vocals = stems[student.sources.index("vocals")]
            change = repetition.correction(mixture, vocals, rate)
            vocals += change
            stems[self._rest] -= change
        stems *= _MIXTURE_RMS / np.sqrt(np.mean(np.square(mixture, dtype=np.float64)))
        resampled = (audio.resample(stem, rate, student.sample_rate) for stem in stems)
        return np.stack([audio.match_channels(stem, student.channels) for stem in resampled])

    def _separate(self, mixture: np.ndarray, sample_rate: int, budget: Budget) -> np.ndarray:
        model, blocks, done = self._model, [], 0
        contract = model.runtime.contract
        # What is left of a passage that is worth finishing: one more call of the model.
        little = (contract.chunk / contract.sample_rate or model.block_seconds) * sample_rate
        for block in separate_blocks(
            model.runtime, [mixture], sample_rate, mixture.shape[1], model.block_seconds
        ):
            blocks.append(block)
            done += len(next(iter(block.values())))
            if budget.left < 0 and len(mixture) - done > little:
                raise OutOfTime
        stems = np.zeros((len(self._student.sources), *mixture.shape), np.float32)
        for source, parts in self._parts.items():
            for part in parts:
                stem = np.concatenate([block[part] for block in blocks])
                stems[self._student.sources.index(source)] += stem
        stems[self._rest] = mixture - stems.sum(0)
        return stems


def _parts(given: Sequence[str], wanted: Sequence[str], rest: str) -> dict[str, list[str]]:
    """The teacher's stems that add up to each of the student's, but for the `rest`."""
    if set(given) == set(wanted):
        return {source: [source] for source in wanted if source != rest}
    parts = {source: parts_of(source, wanted, given) for source in wanted if source != rest}
    if missing := [source for source, own in parts.items() if not own]:
        raise TfsepError(
            f"The teacher gives {', '.join(given)}, so it cannot teach {', '.join(missing)}. "
            "Choose a teacher that has the model's stems, or finer ones."
        )
    return parts
