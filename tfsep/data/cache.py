"""Decode each recording once, to a file from which any excerpt can be read at once.

An entry is a JSON header of fixed size, then interleaved float16 samples (rounding stays 66 dB
under the signal, at half the size of float32). It is written under another name and renamed, so a
killed or concurrent writer cannot leave half of one.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tfsep import audio
from tfsep.core import files
from tfsep.core.errors import TfsepError
from tfsep.corpora import Recording

VERSION = 1
_HEADER_BYTES = 512
_SAMPLE = np.dtype("<f2")
_LEVEL_SECONDS = 0.1


@dataclass(frozen=True)
class CachedAudio:
    """A cached recording. `level` is its RMS while it sounds, and 0 if it never does."""

    path: Path
    samples: int
    channels: int
    level: float

    def read(self, start: int, length: int) -> np.ndarray:
        """`(channels, length)` float32, padded with silence past the end."""
        offset = _HEADER_BYTES + min(start, self.samples) * self.channels * _SAMPLE.itemsize
        stored = np.fromfile(self.path, _SAMPLE, length * self.channels, offset=offset)
        excerpt = np.zeros((self.channels, length), np.float32)
        excerpt[:, : len(stored) // self.channels] = stored.reshape(-1, self.channels).T
        return excerpt


def cache_folder() -> Path:
    if chosen := os.environ.get("TFSEP_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tfsep"


def cached(recording: Recording, sample_rate: int, channels: int) -> CachedAudio:
    """The recording at `sample_rate`, with at most `channels` channels, decoded only if new.

    Of a segment, only the segment is stored.
    """
    source = Path(recording.path).resolve()
    whole = (VERSION, str(source), recording.stream, recording.channel, sample_rate, channels)
    identity = (*whole, *(recording.segment or ()))
    path = cache_folder() / f"{hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]}.f16"
    status = source.stat()
    # The change time catches a replacement that kept the size and the modification time.
    stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    if stored := _open(path, stamp):
        return stored
    try:
        return _store(path, stamp, _decode(recording, sample_rate, channels), sample_rate)
    except OSError as error:
        raise TfsepError(
            f"Cannot write the audio cache in {path.parent}: {error.strerror}. "
            "Set TFSEP_CACHE to a folder with room."
        ) from error


def _open(path: Path, stamp: list[int]) -> CachedAudio | None:
    try:
        with path.open("rb") as entry:
            header = json.loads(entry.read(_HEADER_BYTES))
        stored = CachedAudio(path, header["samples"], header["channels"], header["level"])
        size = _HEADER_BYTES + stored.samples * stored.channels * _SAMPLE.itemsize
        return stored if header["stamp"] == stamp and path.stat().st_size == size else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _decode(recording: Recording, sample_rate: int, channels: int) -> Iterator[np.ndarray]:
    with recording.open() as reader:
        channels = min(channels, reader.channels) if recording.channel is None else 1
        resampler = audio.Resampler(reader.sample_rate, sample_rate, channels)
        for block in recording.blocks(reader):
            yield resampler.process(audio.match_channels(block, channels))
        yield resampler.process(np.zeros((0, channels), np.float32), last=True)


def _store(
    path: Path, stamp: list[int], blocks: Iterator[np.ndarray], sample_rate: int
) -> CachedAudio:
    window = max(1, round(_LEVEL_SECONDS * sample_rate))
    largest = float(np.finfo(_SAMPLE).max)
    samples, powers = 0, []
    with files.atomic(path) as partial, partial.open("wb") as entry:
        entry.seek(_HEADER_BYTES)
        for block in blocks:
            entry.write(block.clip(-largest, largest).astype(_SAMPLE).tobytes())
            samples += len(block)
            powers += [np.mean(block[i : i + window] ** 2) for i in range(0, len(block), window)]
        shape = {"samples": samples, "channels": block.shape[1], "level": _level(np.array(powers))}
        entry.seek(0)
        entry.write(json.dumps({"stamp": stamp, **shape}).encode().ljust(_HEADER_BYTES))
    return CachedAudio(path, **shape)


def _level(powers: np.ndarray) -> float:
    """RMS over the windows within 10 dB of the mean, so that pauses do not count."""
    if not powers.size or powers.max() < 1e-9:
        return 0.0
    return float(np.sqrt(powers[powers >= 0.1 * powers.mean()].mean()))
