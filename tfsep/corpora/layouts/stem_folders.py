"""A corpus with one folder for each stem, in which a song's files have the same name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from tfsep.corpora.folders import labelled_track
from tfsep.corpora.mapping import StemMapping
from tfsep.corpora.names import part_of, stem_of
from tfsep.corpora.stem_names import is_known, split_words, stem_name
from tfsep.corpora.track import Track

_PLURALS = {
    **dict.fromkeys(("mixtures", "mixes"), "mixture"),
    **dict.fromkeys(("accompaniments", "instrumentals"), "accompaniment"),
}
_Songs = dict[tuple[str, ...], list[tuple[str, Path]]]


def find(
    files: Sequence[Path], root: Path, sources: Sequence[str] | None, mapping: StemMapping
) -> tuple[list[Track], list[Path]]:
    """The tracks of such folders at any depth below `root`, and the files that are in none."""
    wanted = set(map(stem_name, sources or ()))
    below: dict[Path, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in files:
        parts = path.relative_to(root).parts
        for depth, folder in enumerate(parts[:-1]):
            below[root.joinpath(*parts[:depth])][folder].append(path)

    tracks, taken = [], set[Path]()
    for base, folders in sorted(below.items()):
        named = [
            folder
            for folder in folders
            if is_known(name := _stem(folder)) or name in wanted or mapping.source_of(folder, base)
        ]
        if not named or len(folders) < 2 or not taken.isdisjoint(folders[named[0]]):
            continue
        for song in _songs(base, folders, named).values():
            folder, first = song[0]
            name = (base / _title(first, base / folder)).relative_to(root).as_posix()
            tracks.append(labelled_track(name, [(_label(f), path) for f, path in song], mapping))
            taken.update(path for _, path in song)
    return tracks, [path for path in files if path not in taken]


def _songs(base: Path, folders: dict[str, list[Path]], named: list[str]) -> _Songs:
    """Each song's `(folder, file)` pairs, or nothing if the folders hold unrelated files."""
    titles = {
        folder: [_key(_title(path, base / folder)) for path in files]
        for folder, files in folders.items()
        # The songs "Drums" and "Bass" may be folders of stems, and `test` is a part.
        if not part_of(f"{folder}/song") and not all(map(stem_of, files))
    }
    known = {title for folder in named for title in titles.get(folder, ())}
    # A folder of any other name is a stem too if it has the same songs, so that none is dropped.
    stems = [f for f, own in titles.items() if f in named or 2 * len(known & set(own)) > len(own)]
    songs: _Songs = defaultdict(list)
    for folder in stems:
        for title, path in zip(titles[folder], folders[folder], strict=True):
            songs[title].append((folder, path))
    shared = sum(len({folder for folder, _ in song}) > 1 for song in songs.values())
    is_mostly_named = 2 * len(set(named) & set(stems)) >= len(stems)
    return songs if is_mostly_named and 2 * shared >= len(songs) else {}


def _title(path: Path, folder: Path) -> Path:
    """Without the stem's name, which `vocals/song_vocals.wav` repeats."""
    title = path.relative_to(folder).with_suffix("")
    for word in {folder.name.casefold(), _stem(folder.name)}:
        pattern = rf"[\s_.-]+\(?{re.escape(word)}\)?$|^{re.escape(word)}[\s_.-]+"
        if (bare := re.sub(pattern, "", title.name, flags=re.IGNORECASE)).strip("."):
            title = title.with_name(bare)
    return title


def _key(title: Path) -> tuple[str, ...]:
    return tuple(unicodedata.normalize("NFC", part).casefold() for part in title.parts)


def _label(folder: str) -> str:
    """A folder is often named in the plural."""
    plural = "".join(split_words(folder))
    return _PLURALS.get(plural, folder)


def _stem(folder: str) -> str:
    return stem_name(_label(folder))
