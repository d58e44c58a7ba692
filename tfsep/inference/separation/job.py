"""Separate one file into stem files, unless that has been done."""

import logging
import math
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, reduce
from pathlib import Path
from typing import TypeVar

import numpy as np

from tfsep import audio
from tfsep.audio.failures import blame, one_line
from tfsep.audio.metadata import ENCODED_BY, Metadata, read_metadata
from tfsep.audio.sources import name_of
from tfsep.core import files, partials
from tfsep.core.errors import TfsepError
from tfsep.inference.names import portable
from tfsep.inference.separation import provenance
from tfsep.inference.separation.choice import sources_in
from tfsep.inference.separation.chunking import separate_blocks
from tfsep.inference.separation.excerpts import excerpt
from tfsep.inference.separation.handle import ModelHandle
from tfsep.inference.separation.options import Options

logger = logging.getLogger(__name__)

Progress = Callable[[float, float | None], object]
_Block = TypeVar("_Block", np.ndarray, dict[str, np.ndarray])


def stem_paths(folder: Path, stems: Collection[str], format: str) -> dict[str, Path]:
    return {stem: folder / f"{portable(stem)}.{format}" for stem in stems}


@dataclass
class Job:
    """`paths` says where each wanted stem of `song` goes."""

    model: ModelHandle
    song: os.PathLike[str]
    paths: Mapping[str, Path]
    options: Options

    def run(self, progress: Progress | None = None) -> bool:
        """False if the song was already finished."""
        with naming(self.song):
            missing = self._missing()
            if missing:
                self._write(missing, progress)
        return bool(missing)

    def is_finished(self) -> bool:
        """What stands in the way is left for `run` to report."""
        try:
            return not self._missing()
        except (TfsepError, OSError):
            return False

    @cached_property
    def _record(self) -> dict[str, str]:
        with blame(name_of(self.song), "read"):
            input = provenance.fingerprint(self.song)
        return {"input": input, "model": self.model.digest, **self.options.record()}

    def _missing(self) -> Mapping[str, Path]:
        """The stems to write. An error if other files have their names."""
        for folder in {path.parent for path in self.paths.values()}:
            partials.clear_abandoned(folder)
        # Unlike `Path.is_file`, this leaves an unreadable folder to fail when it is written to.
        present = [path for path in self.paths.values() if os.path.isfile(path)]  # noqa: PTH113
        if self.options.skip_existing and present and Path(self.song).is_file():
            objection = next(filter(None, (self._objection(p, present) for p in present)), None)
            if objection is None:
                return {stem: path for stem, path in self.paths.items() if path not in present}
            if not self.options.overwrite:
                raise TfsepError(f"{objection}. Use --overwrite to replace it.")
        files.refuse_existing(self.paths.values(), self.options.overwrite)
        return self.paths

    def _objection(self, stem: Path, present: Collection[Path]) -> str | None:
        """Why an existing `stem` is not the one that this job would write."""
        record = provenance.record_in(stem)
        if record is None:
            return self._objection_without_record(stem, present)
        differences = [
            key for key in record | self._record if record.get(key) != self._record.get(key)
        ]
        if not differences:
            return None
        named = "input file" if "input" in record and "input" in differences else differences[0]
        return f"{stem} already exists, and was made with another {named.replace('_', ' ')}"

    def _objection_without_record(self, stem: Path, present: Collection[Path]) -> str | None:
        """Earlier versions kept no record, and always wrote all stems of the whole song."""
        if len(present) < len(self.paths) or self.options.record().keys() - {"bit_depth"}:
            return f"{stem} already exists"
        sources = self.model.runtime.contract.sources
        stems = list(stem_paths(stem.parent, sources, self.options.format).values())
        if self.paths.keys() - set(sources):
            return f"{stem} already exists"
        if stem == min(present) and provenance.are_of_another_song(stems, self.song):
            return f"{stem} already exists, and was made from another song"
        return None

    def _write(self, paths: Mapping[str, Path], progress: Progress | None) -> None:
        options, runtime = self.options, self.model.runtime
        parts = {stem: sources_in(stem, runtime.contract.sources) for stem in paths}
        with audio.AudioReader(self.song, options.stream, strict=options.strict) as reader:
            refuse_replacing(self.song, paths.values())
            rate, channels = reader.sample_rate, reader.channels
            part = excerpt(options.start, options.duration, rate, runtime.contract)
            blocks = part.cut_input(reader.blocks(part.read_start))
            total = min(reader.expected_samples or math.inf, part.read_end) - part.read_start
            separated = separate_blocks(
                runtime, blocks, rate, channels, self.model.block_seconds, part.read_start
            )
            # By the stems, since a slow model has read a chunk long before it is done with it.
            separated = with_progress(separated, rate, total, progress)
            depth = str(options.bit_depth or reader.bit_depth)
            with audio.StemWriter(
                *(paths, rate, channels, options.format, depth, reader.layout),
                bitrate=options.bitrate,
                metadata=self._metadata(),
            ) as writer:
                for stems in part.cut_stems(separated):
                    writer.write({s: reduce(np.add, (stems[p] for p in parts[s])) for s in paths})
                    # So a source is the same, whichever others are written with it.
                    writer.leave_room_for(stems[source] for source in stems.keys() - paths.keys())
        self._report(writer)

    def _metadata(self) -> dict[str, Metadata]:
        song = read_metadata(self.song)
        found = {}
        for stem in self.paths:
            tags = {**song.tags, ENCODED_BY: provenance.as_tag(self._record)}
            if song.describes_a_song:
                name = os.fsencode(name_of(self.song).stem).decode("utf-8", "replace")
                tags["title"] = f"{song.tags.get('title', name)} ({stem})"
            found[stem] = Metadata(tags, song.cover)
        return found

    def _report(self, writer: audio.StemWriter) -> None:
        name, stored, asked = name_of(self.song), writer.encoding, self.options.bitrate
        if stored.sample_rate != writer.sample_rate:
            message = "%s: %s cannot hold %d Hz, so the stems have %d."
            logger.warning(message, name, stored.format, writer.sample_rate, stored.sample_rate)
        if asked and stored.bitrate != asked:
            message = "%s: %s cannot hold this audio at %d kbit/s, so the stems have %d."
            logger.warning(message, name, stored.format, asked, stored.bitrate)
        if writer.gain < 1:
            logger.warning(
                "%s: the stems would clip, so all were lowered by %.2f dB. "
                "--bit-depth float keeps their level.",
                *(name, -20 * math.log10(writer.gain)),
            )


@contextmanager
def naming(song: os.PathLike[str]) -> Iterator[None]:
    """Make any error of the block name `song`, for batches."""
    name = one_line(name_of(song))
    try:
        yield
    except TfsepError as error:
        if str(error).startswith(f"{name}: "):
            raise
        raise TfsepError(f"{name}: {error}") from error


def refuse_replacing(song: os.PathLike[str], outputs: Collection[Path]) -> None:
    if any(each.exists() and each.samefile(song) for each in outputs):
        raise TfsepError("the output would replace this input. Choose another folder.")


def with_progress(
    blocks: Iterator[_Block], rate: int, samples: float | None, progress: Progress | None
) -> Iterator[_Block]:
    """A block is `(samples, ...)`, or a dict of such stems."""
    total = samples / rate if samples and 0 < samples < math.inf else None
    done = 0
    if progress:
        progress(0.0, total)
    for block in blocks:
        done += len(next(iter(block.values())) if isinstance(block, dict) else block)
        yield block
        if progress:
            progress(done / rate, total)
