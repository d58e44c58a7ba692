"""The user's music as passages, in an order that reaches every song before it returns to one."""

import hashlib
import logging
import os
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tfsep import audio, corpora
from tfsep.core.errors import TfsepError
from tfsep.core.files import user_path
from tfsep.corpora.recording import Recording, Terms, padded
from tfsep.training.leakage import fingerprint

logger = logging.getLogger(__name__)

_PASSAGE_SECONDS = 20
_SHORTEST_SECONDS = 2
_SILENT_RMS = 1e-4
_NAMED_FAILURES = 5
_FINGERPRINTED_FILES = 200


@dataclass(frozen=True)
class Passage:
    """A stretch, in seconds, of a song: one recording, or the sum of its stems."""

    song: Terms
    start: float
    seconds: float

    def identity(self) -> str:
        """Changes when one of its files does."""
        statuses = [(each.path.resolve(), each.path.stat()) for _, each in self.song]
        stamps = [(path, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in statuses]
        parts = [(sign, each.stream, each.channel) for sign, each in self.song]
        return ascii((stamps, parts, self.start, self.seconds))

    def read(self) -> tuple[np.ndarray, int] | None:
        """`(samples, 1 or 2)` and the sample rate, or None if there is nothing to hear."""
        parts = [(sign, *self._part(recording)) for sign, recording in self.song]
        rate = max(own for _, _, own in parts)
        channels = min(2, max(samples.shape[1] for _, samples, _ in parts))
        alike = [
            np.float32(sign) * audio.resample(audio.match_channels(samples, channels), own, rate)
            for sign, samples, own in parts
        ]
        mixture = np.sum([padded(each, max(map(len, alike))) for each in alike], axis=0)
        if len(mixture) < _SHORTEST_SECONDS * rate or not mixture.std(0).max() > _SILENT_RMS:
            return None
        return mixture, rate

    def _part(self, recording: Recording) -> tuple[np.ndarray, int]:
        # Not `Recording.open`, which refuses a song for a flaw that every player passes over.
        with audio.AudioReader(recording.path, recording.stream) as reader:
            rate, blocks = reader.sample_rate, [np.zeros((0, reader.channels), np.float32)]
            missing = round(self.seconds * rate)
            for block in reader.blocks(round(self.start * rate)):
                blocks.append(block[:missing])
                if (missing := missing - len(block)) <= 0:
                    break
        samples = np.concatenate(blocks)
        if recording.channel is not None:
            samples = samples[:, [min(recording.channel, samples.shape[1] - 1)]]
        return samples, rate


class Music:
    """Files and folders of songs. A song is opened only when its turn comes.

    Attributes:
        unreadable: The songs that have been left out so far.
    """

    def __init__(self, paths: Sequence[str | os.PathLike[str]]) -> None:
        if not paths:
            raise TfsepError("Give the music to adapt to: a folder of songs, or some files.")
        found = {_files(song): song for path in paths for song in _songs(user_path(path))}
        # By size first, so that moving or renaming the music leaves the order alone.
        self.songs = sorted(found.values(), key=lambda song: _size(song[0][1].path))
        self.unreadable: set[Terms] = set()

    def identity(self) -> str:
        return files_identity([each.path for song in self.songs for _, each in song])

    def passages(self, rng: np.random.Generator) -> Iterator[Passage]:
        """Every passage once."""
        turns = deque(self._of(self.songs[each], rng) for each in rng.permutation(len(self.songs)))
        while turns:
            if passage := next(song := turns.popleft(), None):
                turns.append(song)
                yield passage

    def leave_out(self, song: Terms, error: Exception) -> None:
        if song in self.unreadable:
            return
        self.unreadable.add(song)
        if len(self.unreadable) <= _NAMED_FAILURES:
            path, reason = song[0][1].path, getattr(error, "strerror", None) or str(error)
            named = any(str(each.path) in reason for _, each in song)
            logger.warning("Left out %s", reason if named else f"{path}: {reason}")

    def _of(self, song: Terms, rng: np.random.Generator) -> Iterator[Passage]:
        try:
            start, end = span(song)
        except (TfsepError, OSError) as error:
            self.leave_out(song, error)
            return
        count = max(1, round((end - start) / _PASSAGE_SECONDS))
        seconds = (end - start) / count
        for number in rng.permutation(count).tolist():
            if song not in self.unreadable:
                yield Passage(song, start + number * seconds, seconds)


def span(song: Terms) -> tuple[float, float]:
    """The seconds of its files at which a song starts and ends."""
    lengths = []
    for _, recording in song:
        with audio.AudioReader(recording.path, recording.stream) as reader:
            samples = reader.expected_samples or sum(map(len, reader.blocks()))
            lengths.append(samples / reader.sample_rate)
    start, end = song[0][1].segment or (0.0, max(lengths))
    return start, max(start, min(end, max(lengths)))


def files_identity(paths: Sequence[Path]) -> str:
    """Survives a move, and takes no longer than a listing for a library of thousands."""
    ordered = sorted(paths, key=_size)
    sampled = ordered[:: max(1, len(ordered) // _FINGERPRINTED_FILES)]
    prints = sorted(fingerprint(path) for path in sampled if os.access(path, os.R_OK))
    return hashlib.sha256(ascii((list(map(_size, ordered)), prints)).encode()).hexdigest()[:16]


def _songs(path: Path) -> list[Terms]:
    if not path.exists():
        raise TfsepError(f"{path}: there is no such file or folder.")
    try:
        songs = [track.terms("mixture") for track in corpora.open_corpus(path, sources=())]
    except TfsepError:
        # A collection need not obey the rules of a corpus, whatever its files are called.
        if not path.is_dir() or not (loose := audio.find_audio(path)):
            raise
        songs = [((1.0, Recording(each, None)),) for each in loose]
    # Opening a pipe would wait for ever.
    return [song for song in songs if song and not any(each.path.is_fifo() for _, each in song)]


def _files(song: Terms) -> tuple[object, ...]:
    return tuple((os.path.realpath(each.path), each.stream, each.segment) for _, each in song)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
