"""Decide which files a batch holds, and give each an output name of its own."""

import hashlib
import logging
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tfsep import audio
from tfsep.inference.names import folded, not_a_device, portable_path
from tfsep.inference.separation.provenance import record_in

logger = logging.getLogger(__name__)


@dataclass
class Batch:
    """`names` maps each input file to its place under the output folder."""

    names: dict[Path, Path] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def plan(inputs: Sequence[Path], output: Path, sources: Sequence[str] = ()) -> Batch:
    """A file is named without its extension. One found in a folder keeps its sub-folders.

    With `sources`, a name is that of a folder of stems, and stems that an earlier run wrote to
    `output` are not taken for songs. Without, the caller adds an extension to the name.
    """
    batch = _distinct_names(inputs, output, sources)
    batch.names = {path: _place(name, output, sources) for path, name in batch.names.items()}
    return batch


def _place(name: Path, output: Path, sources: Sequence[str]) -> Path:
    """`name` as Windows can hold it, unless an earlier tfsep has already used it as it is."""
    if not sources:
        return portable_path(name.parent) / not_a_device(name.name)
    safe = portable_path(name)
    # Windows would find `Wait` under the name `Wait...`, and a device under `con`.
    if safe != name and os.name != "nt" and _holds_output(output / name):
        return name
    return safe


def _holds_output(folder: Path) -> bool:
    try:
        return any(audio.is_audio_name(each) for each in folder.iterdir())
    except OSError:
        return False


def _distinct_names(inputs: Sequence[Path], output: Path, sources: Sequence[str]) -> Batch:
    batch = Batch()
    depths: dict[Path, tuple[Path, int]] = {}
    for given in inputs:
        found = _songs_in(given, output, sources) if given.is_dir() else [given]
        if not found:
            batch.problems.append(f"{given}: found no audio files.")
        for path in found:
            depths.setdefault(_absolute(path), (path, len(path.relative_to(given).parts) or 1))

    rivals: dict[str, list[Path]] = defaultdict(list)
    for path, (_, depth) in depths.items():
        rivals[_key(next(_names(path, depth)))].append(path)
    taken = set(rivals)
    chosen: dict[Path, Path] = {}
    for group in rivals.values():
        options = zip(*(_names(path, depths[path][1]) for path in group), strict=False)
        names = next(options)
        if len(group) > 1:
            free = [each for each in options if _are_free(each, taken)]
            names = free[0] if free else tuple(_numbered(name, taken) for name in names)
        taken.update(map(_key, names))
        chosen.update(zip(group, names, strict=True))
    batch.names = {given: chosen[path] for path, (given, _) in depths.items()}
    return batch


def plan_shard(
    inputs: Sequence[Path], output: Path, sources: Sequence[str], index: int, count: int
) -> Batch:
    """One of `count` disjoint parts of the `plan`. Indices may run from 0 or from 1.

    A file's part follows from its output name alone, so machines agree on it wherever they mount
    the files, and it stays put as others are added or finished.
    """
    # Rivals that only a number tells apart are numbered in the order given.
    batch = _distinct_names(sorted(inputs, key=_absolute), output, sources)
    own = {
        path: _place(name, output, sources)
        for path, name in batch.names.items()
        if _hash(name) % count == index % count
    }
    return Batch(own, batch.problems)


def _hash(name: Path) -> int:
    """The same in every process, locale and release: a change would reshuffle running jobs."""
    as_utf8 = Path(os.fsencode(name).decode("utf-8", "surrogateescape"))
    return int.from_bytes(
        hashlib.sha256(folded(as_utf8).encode("utf-8", "surrogateescape")).digest()
    )


def _songs_in(folder: Path, output: Path, sources: Sequence[str]) -> list[Path]:
    found, real_output = audio.find_audio(folder), _real(output)
    if not sources or real_output in _real(folder).parents:
        return found
    if real_output == _real(folder):
        songs = [path for path in found if not _is_stem(path, folder, sources)]
    else:
        # By real paths, as the output folder may be a link to another disk.
        songs = [path for path in found if not _real(path.parent).is_relative_to(real_output)]
    if len(songs) < len(found):
        logger.info("Left out %d files in the output folder %s.", len(found) - len(songs), output)
    return songs


def _is_stem(path: Path, folder: Path, sources: Sequence[str]) -> bool:
    """Where stems lie among the songs, they are told by their name or their record."""
    if path.suffix[1:] not in audio.FORMATS:
        return False
    return (path.stem in sources and path.parent != folder) or record_in(path) is not None


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _names(path: Path, depth: int) -> Iterator[Path]:
    """Ever more specific names: `song`, `song (mp3)`, `album/song`, `album/song (mp3)`..."""
    # "...wav" has the stem "..", which would lead out of the output folder.
    stem = path.stem if path.stem.strip(".") else path.name
    for kept in range(depth, max(len(path.parts), depth + 1)):
        folders = path.parts[-kept:-1]
        yield Path(*folders, stem)
        yield Path(*folders, f"{stem} ({path.suffix[1:]})")


def _are_free(names: Sequence[Path], taken: set[str]) -> bool:
    return len(set(map(_key, names)) - taken) == len(names)


def _numbered(name: Path, taken: set[str]) -> Path:
    number = 1
    while _key(numbered := name.with_name(f"{name.name} ({number})")) in taken:
        number += 1
    taken.add(_key(numbered))
    return numbered


def _key(name: Path) -> str:
    return folded(portable_path(name))


def _absolute(path: Path) -> Path:
    # Not `resolve`: a link keeps the name that its owner gave it.
    return Path(os.path.normpath(path.absolute()))
