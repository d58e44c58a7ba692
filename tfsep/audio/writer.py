"""Write stems so that they appear together, complete and in balance, or not at all."""

import errno
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import numpy as np

from tfsep.audio.encoders import open_encoder
from tfsep.audio.failures import blame
from tfsep.audio.formats import Encoding, choose_encoding
from tfsep.audio.metadata import Metadata
from tfsep.audio.resampling import Resampler
from tfsep.audio.samples import as_samples, check_finite
from tfsep.core import files
from tfsep.core.errors import TfsepError
from tfsep.core.partials import partial_in

_BLOCK_SAMPLES = 2**16
_ROUNDING_NOISE = 1e-6


class StemWriter:
    """A context manager that writes one file per stem, block by block.

    Files replace whatever is at `paths`, but only on a clean exit. A rate or `bit_depth` ("8",
    "16", "24", "32", "float") that `format` cannot hold falls to the nearest that it can. So does a
    `bitrate`, in kbit/s. `metadata` holds each stem's tags and cover.

    Attributes:
        encoding: The rate, layout and depth that the files really have.
        gain: After exit, the factor applied to all stems so that none clips; 1.0 if none would.

    >>> import numpy as np
    >>> paths = {"vocals": "stems/vocals.flac", "rest": "stems/rest.flac"}
    >>> with tfsep.audio.StemWriter(paths, 8000, 1, "flac") as writer:
    ...     writer.write({"vocals": np.full((800, 1), 2.0), "rest": np.zeros((800, 1))})
    >>> round(writer.gain, 2)
    0.5
    """

    def __init__(
        self,
        paths: Mapping[str, Path],
        sample_rate: int,
        channels: int,
        format: str = "wav",
        bit_depth: str = "16",
        layout: str | None = None,
        *,
        bitrate: int | None = None,
        metadata: Mapping[str, Metadata] | None = None,
    ) -> None:
        self.paths = {name: Path(path) for name, path in paths.items()}
        self.sample_rate = sample_rate
        self.encoding = choose_encoding(format, sample_rate, channels, bit_depth, layout, bitrate)
        self._metadata = metadata or {}
        self._other_peak = 0.0
        self.gain = 1.0
        self._stems: dict[str, _Stem] = {}

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            for name, path in self.paths.items():
                with blame(path, "write"):
                    tags = self._metadata.get(name, Metadata())
                    self._stems[name] = _Stem(path, self.sample_rate, self.encoding, tags, cleanup)
            self._cleanup = cleanup.pop_all()
        return self

    def write(self, blocks: Mapping[str, np.ndarray]) -> None:
        """Append one float `(samples, channels)` block to every stem."""
        if not self._stems:
            raise RuntimeError("A StemWriter only writes inside its `with` block.")
        if blocks.keys() != self._stems.keys():
            raise TfsepError(f"expected the stems {list(self._stems)}, got {list(blocks)}")
        for name, stem in self._stems.items():
            with blame(stem.path, "write"):
                stem.write(blocks[name])

    def leave_room_for(self, blocks: Iterable[np.ndarray]) -> None:
        """Let blocks of stems that are not written count towards the `gain`."""
        self._other_peak = max([self._other_peak, *map(_peak, blocks)])

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        stems, self._stems = list(self._stems.values()), {}
        with self._cleanup:
            if error_type is not None:
                return
            peak = max([self._other_peak, *(stem.peak for stem in stems)])
            self.gain = _gain_to_fit(peak, self.encoding)
            _finish(stems, self.gain)
            _publish(stems)


def write(
    path: str | os.PathLike[str], samples: np.ndarray, sample_rate: int, bit_depth: str = "float"
) -> float:
    """Write `(n,)` or `(n, channels)` in the format that the suffix names, whole or not at all.

    Returns the gain that kept it from clipping, or 1.0.
    """
    path = Path(path)
    with blame(path, "write"):
        samples = as_samples(samples)
        format = path.suffix.lower().removeprefix(".")
        writer = StemWriter({"audio": path}, sample_rate, samples.shape[1], format, bit_depth)
    with writer:
        writer.write({"audio": samples})
    return writer.gain


class _Stem:
    """One file on its way. Whatever it opens or creates, it leaves to `cleanup`."""

    def __init__(
        self,
        path: Path,
        sample_rate: int,
        encoding: Encoding,
        metadata: Metadata,
        cleanup: ExitStack,
    ):
        self.path = path
        self.peak = 0.0
        self._channels = encoding.channels
        self._resampler = Resampler(sample_rate, encoding.sample_rate, encoding.channels)
        _make_folders(path.parent, cleanup)
        if path.is_dir():
            raise OSError(errno.EISDIR, "a folder has that name")
        self.partial = cleanup.enter_context(partial_in(path.parent))
        self.partial.touch()
        self._encoder = open_encoder(self.partial, encoding, metadata)
        cleanup.callback(self._encoder.close)
        # The gain is known only at the end, so floats wait on disk and are rounded just once.
        # They wait beside the output, because the system's temporary folder may be in memory.
        self._spool = None
        if encoding.ceiling:
            self._spool = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115
            cleanup.callback(self._discard_spool)

    def write(self, block: np.ndarray) -> None:
        if block.ndim != 2 or block.shape[1] != self._channels:
            raise TfsepError(f"expected the shape (samples, {self._channels}), got {block.shape}")
        for start in range(0, len(block), _BLOCK_SAMPLES):
            self._append(self._resampler.process(block[start : start + _BLOCK_SAMPLES]))

    def finish(self, gain: float) -> Iterator[bool]:
        """Encode what is left, and pause after each block."""
        self._append(self._resampler.process(np.empty((0, self._channels)), last=True))
        if self._spool:
            self._spool.seek(0)
            while floats := self._spool.read(_BLOCK_SAMPLES * self._channels * 4):
                block = np.frombuffer(floats, np.float32).reshape(-1, self._channels)
                self._encoder.write(block if gain == 1 else block * gain)
                yield True
            self._discard_spool()
        self._encoder.finish()
        # Without this, a power cut can leave the final name on an empty file.
        with self.partial.open("rb+") as written:
            os.fsync(written.fileno())

    def _append(self, block: np.ndarray) -> None:
        peak = _peak(block)
        check_finite(np.array(peak))
        if self._spool:
            self.peak = max(self.peak, peak)
            self._spool.write(block.data)
        else:
            self._encoder.write(block)

    def _discard_spool(self) -> None:
        if self._spool:
            with suppress(OSError):  # Closing flushes, which fails again on a full disk.
                self._spool.close()


def _finish(stems: list[_Stem], gain: float) -> None:
    """Encode the stems side by side, a block at a time so that Ctrl-C need not wait."""

    def advance(stem: _Stem, blocks: Iterator[bool]) -> bool:
        with blame(stem.path, "write"):
            return next(blocks, False)

    unfinished = [stem.finish(gain) for stem in stems]
    with ThreadPoolExecutor() as pool:
        while sum(pool.map(advance, stems, unfinished)):
            pass


def _peak(block: np.ndarray) -> float:
    """NaN if any sample is."""
    return float(np.maximum(block.max(initial=0), -block.min(initial=0)))


def _gain_to_fit(peak: float, encoding: Encoding) -> float:
    # +1.0 is one step more than an integer holds. Losing that step beats rescaling a song.
    if encoding.ceiling is None or peak <= 1 + _ROUNDING_NOISE:
        return 1.0
    return encoding.ceiling / peak


def _make_folders(folder: Path, cleanup: ExitStack) -> None:
    """Create `folder` and its parents, and remove it on cleanup if it is new and still empty.

    Parents stay, since another process may be about to write into them.
    """
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        cleanup.callback(_remove_if_empty, folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _publish(stems: list[_Stem]) -> None:
    """Give every file its name, or none: some of the stems would pass for a finished song."""
    try:
        files.publish({stem.partial: stem.path for stem in stems})
    except OSError as error:
        with blame(Path(error.filename), "write"):
            raise
