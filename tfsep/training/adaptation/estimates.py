"""The teacher's stems for as much of the music as time allows, kept in the cache.

An entry is a NumPy file of float16 `(sources, samples, channels)`, named after all that it
depends on. So a resumed or a new run finds it again, and it cannot go stale.
"""

import hashlib
import itertools
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from tfsep.core import files
from tfsep.core.errors import TfsepError
from tfsep.corpora.recording import energy
from tfsep.data.cache import cache_folder
from tfsep.training.adaptation.budget import Budget
from tfsep.training.adaptation.music import Music, Passage
from tfsep.training.adaptation.teacher import OutOfTime, Teacher

logger = logging.getLogger(__name__)

_VERSION = 1
LEAST_SECONDS = 30
# That is 2.5 GB for two stems in stereo at 44.1 kHz.
_MOST_SECONDS = 2 * 3600
_SECONDS_BETWEEN_LINES = 60
# A source with less of the music's energy is hardly there.
_FAINT = 0.005
# And at 50 dB under the music, a part of its spectrum or width is absent.
_ABSENT = 1e-5


class Estimates(Sequence[np.ndarray]):
    """Each passage is mapped into memory when it is asked for, so that few files are open."""

    def __init__(self, sample_rate: int) -> None:
        self._sample_rate, self._paths = sample_rate, list[Path]()
        self.seconds = 0.0

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, number: Any) -> Any:
        return np.load(self._paths[number], mmap_mode="r")

    def add(self, path: Path) -> bool:
        """False if the entry is missing or damaged."""
        try:
            self.seconds += np.load(path, mmap_mode="r").shape[1] / self._sample_rate
        except (OSError, ValueError, EOFError):
            return False
        self._paths.append(path)
        return True

    def delete(self) -> None:
        for path in self._paths:
            with suppress(OSError):
                path.unlink()

    def faint(self, sources: Sequence[str]) -> list[str]:
        """The sources that the teacher hardly finds, judged by a sample of the passages."""
        energies = sum(np.square(s[:, ::97], dtype=float).sum(axis=(1, 2)) for s in self._sample())
        return list(itertools.compress(sources, np.less(energies, _FAINT * np.sum(energies))))

    def lacking(self) -> list[str]:
        """What the student can hear, and the music has none of."""
        whole, energies = 0.0, defaultdict[str, float](float)
        for stems in self._sample():
            start = stems.shape[1] // 2
            mixture = stems[:, start : start + self._sample_rate].sum(0, dtype=float)
            spectrum = np.fft.rfft(mixture * np.hanning(len(mixture))[:, None], axis=0)
            whole += energy(np.abs(spectrum))
            energies["treble"] += energy(np.abs(spectrum[len(spectrum) // 2 :]))
            if spectrum.shape[1] == 2:
                energies["stereo width"] += energy(np.abs(np.diff(spectrum)))
        return [name for name, part in energies.items() if part < _ABSENT * whole]

    def _sample(self) -> Iterator[np.ndarray]:
        return (self[number] for number in range(0, len(self), max(1, len(self) // 50)))


def gather(music: Music, teacher: Teacher, budget: Budget, seed: int) -> Estimates:
    """Until the music or the `budget` ends. What is in the cache costs no time."""
    estimates, songs, is_cut_short = Estimates(teacher.sample_rate), set(), False
    lines = 1
    layout = "{desc}: {percentage:3.0f}%|{bar}|{postfix}"
    with tqdm(desc="Separating", total=1, bar_format=layout, leave=False, disable=None) as bar:
        for passage in music.passages(np.random.default_rng(seed)):
            try:
                if _add(estimates, passage, music, teacher, budget):
                    songs.add(passage.song)
            except OutOfTime:
                is_cut_short = True
                break
            if estimates.seconds >= _MOST_SECONDS:
                break
            bar.n = min(1, budget.spent / 60 / budget.minutes)
            bar.set_postfix_str(f"{estimates.seconds / 60:.1f} min of music")
            if budget.spent > lines * _SECONDS_BETWEEN_LINES:
                lines = int(budget.spent // _SECONDS_BETWEEN_LINES) + 1
                logger.info("Separated %.1f min of music so far.", estimates.seconds / 60)
    if estimates.seconds < LEAST_SECONDS:
        raise TfsepError(_why_too_little(estimates.seconds, music, is_cut_short))
    logger.info(
        "Learning from %.1f min of music, in %d of %d songs%s.%s",
        *(estimates.seconds / 60, len(songs), len(music.songs)),
        f" ({len(music.unreadable)} could not be read)" * bool(music.unreadable),
        " More --minutes would reach more of it." * is_cut_short,
    )
    return estimates


def _add(
    estimates: Estimates, passage: Passage, music: Music, teacher: Teacher, budget: Budget
) -> bool:
    try:
        key = ascii((_VERSION, teacher.identity, passage.identity())).encode()
        path = cache_folder() / "estimates" / f"{hashlib.sha256(key).hexdigest()[:32]}.npy"
        if estimates.add(path):
            return True
        if budget.left < 0:
            raise OutOfTime
        if not (heard := passage.read()):
            return False
        stems = teacher.stems(*heard, budget)
    except (TfsepError, OSError) as error:
        music.leave_out(passage.song, error)
        return False
    try:
        with files.atomic(path) as partial, partial.open("wb") as entry:
            np.save(entry, stems.astype(np.float16))
    except OSError as error:
        raise TfsepError(
            f"Cannot write the teacher's stems in {path.parent}: {error.strerror or error}. "
            "Set TFSEP_CACHE to a folder with room."
        ) from error
    return estimates.add(path)


def _why_too_little(seconds: float, music: Music, is_cut_short: bool) -> str:
    needed = f"and adapting needs at least {LEAST_SECONDS} s"
    if is_cut_short:
        return (
            f"There was time to separate only {int(seconds)} s of the music, {needed}. "
            "Repeat the command with more --minutes: it carries on from there."
        )
    if len(music.unreadable) == len(music.songs):
        return f"None of the music could be read (tried {len(music.songs)} files)."
    unreadable = f" {len(music.unreadable)} files could not be read." * bool(music.unreadable)
    return f"Too little music: found {int(seconds)} s that is not silent, {needed}.{unreadable}"
