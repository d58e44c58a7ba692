"""The class that splits arrays and files into stems."""

import math
import numbers
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfsep import audio
from tfsep.audio.sources import Source, as_file
from tfsep.core import files, model_files
from tfsep.core.errors import TfsepError
from tfsep.inference.runtimes import Runtime
from tfsep.inference.separation import detection
from tfsep.inference.separation.choice import choose_stems
from tfsep.inference.separation.chunking import separate_blocks
from tfsep.inference.separation.handle import ModelHandle
from tfsep.inference.separation.job import (
    Job,
    Progress,
    naming,
    refuse_replacing,
    stem_paths,
    with_progress,
)
from tfsep.inference.separation.options import Options
from tfsep.inference.separation.stream import Stream

_ARRAY_BLOCK = 1 << 16


class Separator:
    """Splits audio of any length, sample rate and channel count into stems that add up to it.

    It can be pickled into a process pool, where each process opens a stored model once.

    Args:
        model: The name of a preset, such as "default" or "live", which runs without TensorFlow;
            the path of a run folder, `.keras` file, ONNX export or SavedModel; or a Keras separator
            or objective.
        block_seconds: How much audio the model gets at once. It changes memory use and speed,
            but not the result. By default 6 to 12, as suits the model.

    >>> from tfsep import synthetic
    >>> mixture = sum(synthetic.song(seconds=2).values())
    >>> stems = tfsep.Separator().separate(mixture, synthetic.SAMPLE_RATE)
    >>> list(stems), stems["vocals"].shape == mixture.shape
    (['vocals', 'accompaniment'], True)
    >>> stream = tfsep.Separator("live").stream(synthetic.SAMPLE_RATE, channels=2)
    >>> len(stream.push(mixture)["vocals"]) + len(stream.flush()["vocals"]) == len(mixture)
    True
    """

    def __init__(
        self, model: Any = model_files.DEFAULT, *, block_seconds: float | None = None
    ) -> None:
        if block_seconds is not None and not 0 < block_seconds < math.inf:
            raise TfsepError(f"block_seconds must be a positive number, not {block_seconds}.")
        self._model = ModelHandle(model, block_seconds)
        self._block_seconds = block_seconds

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
        for parts in separate_blocks(
            self._runtime, blocks, sample_rate, channels, self._model.block_seconds
        ):
            for source, part in parts.items():
                stems[source].reshape(-1, channels)[start : start + len(part)] = part
            start += len(part)
        return stems

    def stream(self, sample_rate: int, channels: int) -> Stream:
        """Begin a signal that arrives in blocks: `push` each, `flush` at the end, read `latency`.

        The preset "live" answers within milliseconds. A model that hears ahead takes seconds: its
        context, and then `block_seconds`, which is half the context unless it was given.
        """
        rate = _whole(sample_rate, "sample_rate must be a whole number of hertz")
        channels = _whole(channels, "channels must be a whole number")
        audio.check_limits(rate, channels)
        return Stream(self._runtime, rate, channels, self._block_seconds)

    def separate_file(
        self,
        path: Source,
        folder: str | os.PathLike[str],
        *,
        format: str = "wav",
        bit_depth: str | int | None = None,
        overwrite: bool = False,
        progress: Progress | None = None,
        stems: str | Sequence[str] | None = None,
        stream: int | str | None = None,
        start: float = 0.0,
        duration: float | None = None,
        bitrate: int | None = None,
        skip_existing: bool = False,
        strict: bool = False,
    ) -> dict[str, Path]:
        """Write `folder/<source>.<format>` for each source, and return those paths.

        Args:
            path: A path, a file's bytes, or a binary file object.
            bit_depth: 16, 24 or "float". By default the input's.
            progress: Called with the seconds done and the seconds in all, where that is known.
            stems: The sources to write. By default all. "accompaniment" is all but the voices.
            stream: The audio track, by number or language. By default the one a player takes.
            start: Where to begin, in seconds.
            duration: How many seconds to separate. By default all that follow.
            bitrate: For a lossy format, in kbit/s over all channels.
            skip_existing: Leave stems alone that were made from this input with these settings.
            strict: Refuse a damaged file, instead of warning of it.
        """
        options = Options(
            format, bit_depth, bitrate, stream, start, duration, strict, overwrite, skip_existing
        )
        paths = stem_paths(Path(folder), choose_stems(stems, self.sources), format)
        with as_file(path) as song:
            Job(self._model, song, paths, options).run(progress)
        return paths

    def activity(self, audio: ArrayLike, sample_rate: int) -> np.ndarray:
        """How likely it is that someone sings, from 0 to 1, for every 10 ms.

        This is the model's detection head if it has one, and otherwise the vocal stem's level.
        """
        return self._activity(*_array_blocks(audio, sample_rate))

    def detect(self, audio: ArrayLike, sample_rate: int) -> list[tuple[float, float]]:
        """The start and end of each sung phrase, in seconds."""
        return detection.phrases(self.activity(audio, sample_rate))

    def detect_file(
        self,
        path: Source,
        labels: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        progress: Progress | None = None,
        stream: int | str | None = None,
        strict: bool = False,
    ) -> Path:
        """Write the sung phrases to `labels`: as CSV if it ends in `.csv`, or else as `.lab`.

        The other arguments are those of `separate_file`.
        """
        labels = Path(labels)
        with as_file(path) as song, naming(song):
            files.refuse_existing([labels], overwrite)
            with audio.AudioReader(song, stream, strict=strict) as reader:
                refuse_replacing(song, [labels])
                rate = reader.sample_rate
                blocks = with_progress(reader.blocks(), rate, reader.expected_samples, progress)
                likelihoods = self._activity(blocks, rate, reader.channels)
        files.write_text(labels, detection.as_text(likelihoods, labels.suffix[1:].lower()))
        return labels

    @property
    def _runtime(self) -> Runtime:
        return self._model.runtime

    def _activity(self, blocks: Iterable[np.ndarray], rate: int, channels: int) -> np.ndarray:
        return detection.activity(self._runtime, blocks, rate, channels, self._model.block_seconds)


def _array_blocks(array: ArrayLike, sample_rate: Any) -> tuple[Iterator[np.ndarray], int, int]:
    """A caller's array as checked blocks, with its sample rate and channel count."""
    samples = audio.as_samples(array)
    rate = _whole(sample_rate, "sample_rate must be a whole number of hertz")
    audio.check_limits(rate, samples.shape[1])
    blocks = (samples[i : i + _ARRAY_BLOCK] for i in range(0, len(samples), _ARRAY_BLOCK))
    return blocks, rate, samples.shape[1]


def _whole(number: Any, demand: str) -> int:
    if not isinstance(number, numbers.Real) or not float(number).is_integer():
        raise TfsepError(f"{demand}, not {number!r}.")
    return int(float(number))
