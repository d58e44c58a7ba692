"""The files of a music collection, and which of them may be a song and its instrumental."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from tqdm import tqdm

from tfsep import audio
from tfsep.audio.tags import Tags, read_tags
from tfsep.core.errors import TfsepError
from tfsep.corpora.names import artist_of
from tfsep.curation.mining import titles

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Entry:
    """One file.

    Attributes:
        name: Its path within the collection.
        titles: The keys under which its other versions are looked for.
        marks: Whether its own name says "instrumental", whether its album does, and how many of
            its folders do. An album may hold both kinds, so only the more marked of two files is
            taken for the instrumental.
    """

    path: Path
    name: PurePosixPath
    tags: Tags
    titles: frozenset[str]
    marks: tuple[bool, bool, int]

    @property
    def named_artist(self) -> str:
        return artist_of(_titled(self.name).as_posix())


def scan(folders: Sequence[Path], skip: Path) -> list[Entry]:
    """Every audio file outside `skip`, named from the folder that holds all of `folders`."""
    for folder in folders:
        if not folder.is_dir():
            raise TfsepError(f"{folder}: no such folder.")
        if folder.resolve().is_relative_to(skip.resolve()):
            raise TfsepError(f"{skip} holds the collection. Give the triplets their own folder.")
    roots = [Path(os.path.normpath(folder.absolute())) for folder in folders]
    base, skip = os.path.commonpath(roots), skip.resolve()
    found = sorted({path for root in roots for path in audio.find_audio(root)})
    paths = [path for path in found if not path.parent.resolve().is_relative_to(skip)]
    if not paths:
        raise TfsepError(f"{', '.join(map(str, folders))}: found no audio files.")
    return [
        _entry(path, PurePosixPath(path.relative_to(base).as_posix()))
        for path in tqdm(paths, "Reading tags", unit="file", leave=False, disable=None, delay=1)
    ]


def candidates(entries: Sequence[Entry]) -> dict[tuple[Entry, ...], list[Entry]]:
    """The instrumentals, grouped under the songs that share a title with them, if any.

    Artists need not agree: instrumentals are often credited to the producer, or to no one.
    """
    by_title: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if not entry.marks[0]:
            for title in entry.titles:
                by_title[title].append(entry)
    groups: dict[tuple[Entry, ...], list[Entry]] = defaultdict(list)
    for entry in entries:
        if any(entry.marks):
            songs = {song for title in entry.titles for song in by_title[title]}
            less_marked = (song for song in songs if song.marks < entry.marks)
            groups[tuple(sorted(less_marked, key=lambda song: song.name))].append(entry)
    return groups


def folder_names(entries: Sequence[Entry], taken: Iterable[str]) -> dict[Entry, PurePosixPath]:
    """Where each file's triplet would go: at its own path, less an extension that it can spare."""
    short = {entry: str(entry.name).removesuffix(entry.name.suffix) for entry in entries}
    names = (*taken, *short.values(), *(str(entry.name) for entry in entries))
    uses = Counter(map(str.casefold, names))
    return {
        # Without its extension, "...mp3" would name the folder above.
        entry: entry.name if uses[name.casefold()] > 1 or name[-1] == "." else PurePosixPath(name)
        for entry, name in short.items()
    }


def _entry(path: Path, name: PurePosixPath) -> Entry:
    try:
        tags = read_tags(path)
    except TfsepError as error:
        logger.warning("%s", error)
        tags = Tags()
    keys = titles.title_keys(_titled(name).name) | titles.title_keys(tags.title or "")
    marks = (
        titles.says_instrumental(name.stem) or titles.says_instrumental(tags.title or ""),
        titles.mentions_instrumentals(tags.album or ""),
        sum(map(titles.mentions_instrumentals, name.parent.parts)),
    )
    # Files that nothing names can still be told apart by their sound.
    return Entry(path, name, tags, frozenset(keys or {""}), marks)


def _titled(name: PurePosixPath) -> PurePosixPath:
    """The path up to the title: "Song" for both `Song.mp3` and `Song/mixture.wav`."""
    is_untitled = not titles.title_keys(name.stem) and name.parent.name
    return name.parent if is_untitled else name.parent / name.stem
