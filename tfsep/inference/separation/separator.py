"""The class that splits arrays and files into stems."""

import logging
import math
import numbers
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfsep import audio
from tfsep.core import files, model_files, partials
from tfsep.core.errors import TfsepError
from tfsep.inference.runtimes import open_runtime
from tfsep.inference.separation import detection
from tfsep.inference.separation.chunking import separate_blocks

logger = logging.getLogger(__name__)

Progress = Callable[[float, float | None], object]

_ARRAY_BLOCK = 1 << 16


class Separator:
    """Splits audio of any length, sample rate and channel count into stems that add up to it.

    Args:
        model: "default" for the bundled model, which runs without TensorFlow; the path of a run
            folder, `.keras` file, ONNX export or SavedModel; or a Keras separator or objective.
        block_seconds: How much audio the model gets at once. It changes memory use and speed,
            but not the result. By default 6 to 12, as suits the model.
    """

    def __init__(
        self, model: Any = model_files.DEFAULT, *, block_seconds: float | None = None
    ) -> None:
        if block_seconds is not None and not 0 < block_seconds < math.inf:
            raise TfsepError(f"block_seconds must be a positive number, not {block_seconds}.")
        self._runtime = open_runtime(model)
        self._block_seconds = block_seconds or self._runtime.block_seconds

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the stems."""
        return self._runtime.contract.sources

    def separate(self, audio: ArrayLike, sample_rate: int) -> dict[str, np.ndarray]:
        """`(samples,)` or `(samples, channels)` → a float32 array of that shape per source.

        Integer input is read as PCM, so the stems are on the scale of −1 to 1.
        """
        blocks, sample_rate, channels = _array_blocks(audio, sample_rate)
        stems = {source: np.empty(np.shape(audio), np.float32) for source in self.sources}
        start = 0
        for parts in self._stream(blocks, sample_rate, channels):
            for source, part in parts.items():
                stems[source].reshape(-1, channels)[start : start + len(part)] = part
            start += len(part)
        return stems

    def separate_file(
        self,
        path: str | os.PathLike[str],
        folder: str | os.PathLike[str],
        *,
        format: str = "wav",
        bit_depth: str | int | None = None,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> dict[str, Path]:
        """Write `folder/<source>.<format>` for each source, and return those paths.

        Args:
            bit_depth: 16, 24 or "float". By default the input's.
            progress: Called with the seconds done and the seconds in all, where that is known.
        """
        paths = {source: Path(folder) / f"{source}.{format}" for source in self.sources}
        partials.clear_abandoned(Path(folder))
        with _reading(path, paths.values(), overwrite) as reader:
            rate, channels = reader.sample_rate, reader.channels
            depth = str(bit_depth or reader.bit_depth)
            with audio.StemWriter(paths, rate, channels, format, depth, reader.layout) as writer:
                for stems in self._stream(_blocks(reader, progress), rate, channels):
                    writer.write(stems)
        if writer.encoding.sample_rate != rate:
            new_rate = writer.encoding.sample_rate
            logger.warning(
                "%s: %s cannot hold %d Hz, so the stems have %d.", path, format, rate, new_rate
            )
        if writer.gain < 1:
            logger.warning(
                "%s: the stems would clip, so all were lowered by %.2f dB. "
                "--bit-depth float keeps their level.",
                *(path, -20 * math.log10(writer.gain)),
            )
        return paths

    def activity(self, audio: ArrayLike, sample_rate: int) -> np.ndarray:
        """How likely it is that someone sings, from 0 to 1, for every 10 ms.

        This is the model's detection head if it has one, and otherwise the vocal stem's level.
        """
        blocks, sample_rate, _ = _array_blocks(audio, sample_rate)
        return detection.activity(self._runtime, blocks, sample_rate, self._block_seconds)

    def detect(self, audio: ArrayLike, sample_rate: int) -> list[tuple[float, float]]:
        """The start and end of each sung phrase, in seconds."""
        return detection.phrases(self.activity(audio, sample_rate))

    def detect_file(
        self,
        path: str | os.PathLike[str],
        labels: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> Path:
        """Write the sung phrases to `labels`: as CSV if it ends in `.csv`, or else as `.lab`."""
        labels = Path(labels)
        with _reading(path, [labels], overwrite) as reader:
            blocks, rate = _blocks(reader, progress), reader.sample_rate
            likelihoods = detection.activity(self._runtime, blocks, rate, self._block_seconds)
        files.write_text(labels, detection.as_text(likelihoods, labels.suffix[1:].lower()))
        return labels

    def _stream(
        self, blocks: Iterable[np.ndarray], sample_rate: int, channels: int
    ) -> Iterator[dict[str, np.ndarray]]:
        return separate_blocks(self._runtime, blocks, sample_rate, channels, self._block_seconds)


@contextmanager
def _reading(
    path: str | os.PathLike[str], outputs: Collection[Path], overwrite: bool
) -> Iterator[audio.AudioReader]:
    """Open `path` unless its `outputs` exist. Any error inside is made to name it, for batches."""
    try:
        files.refuse_existing(outputs, overwrite)
        with audio.AudioReader(path) as reader:
            if any(each.exists() and each.samefile(path) for each in outputs):
                raise TfsepError("the output would replace this input. Choose another folder.")
            yield reader
    except TfsepError as error:
        if str(error).startswith(f"{Path(path)}: "):
            raise
        raise TfsepError(f"{path}: {error}") from error


def _blocks(reader: audio.AudioReader, progress: Progress | None) -> Iterator[np.ndarray]:
    total = reader.expected_samples and reader.expected_samples / reader.sample_rate
    done = 0
    for block in reader.blocks():
        yield block
        done += len(block)
        if progress:
            progress(done / reader.sample_rate, total or None)


def _array_blocks(array: ArrayLike, sample_rate: Any) -> tuple[Iterator[np.ndarray], int, int]:
    """A caller's array as checked blocks, with its sample rate and channel count."""
    samples = audio.as_samples(array)
    if not isinstance(sample_rate, numbers.Real) or not float(sample_rate).is_integer():
        raise TfsepError(f"sample_rate must be a whole number of hertz, not {sample_rate!r}.")
    audio.check_limits(int(float(sample_rate)), samples.shape[1])
    blocks = (samples[i : i + _ARRAY_BLOCK] for i in range(0, len(samples), _ARRAY_BLOCK))
    return blocks, int(float(sample_rate)), samples.shape[1]
