"""Tell a folder of one song's stems from a folder of songs."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from tfsep.corpora.folders import labels_of
from tfsep.corpora.mapping import StemMapping
from tfsep.corpora.names import stem_of
from tfsep.corpora.recording import LENGTH_TOLERANCE_SECONDS, Recording, stated_seconds
from tfsep.corpora.stem_names import family, is_known, lineage, stem_name

# With one stem's name among more files than this, it is the title of a song on an album.
_FEW_FILES = 4


def songs_of(
    folders: Mapping[Path, list[Path]],
    sources: Sequence[str] | None,
    mapping: StemMapping,
    *,
    guess: bool,
) -> dict[Path, Path]:
    """The song of each folder that holds stems: itself, or for `song/drums/kick.wav` its parent."""
    contents = {
        folder: (folder.parent, frozenset(stem_name(path.stem) for path in files))
        for folder, files in folders.items()
    }
    recurring = Counter(contents.values())
    wants_stems = sources is None or bool(set(sources) - {"mixture"})
    songs: dict[Path, Path] = {}
    for folder, files in sorted(folders.items()):
        name, above = stem_name(folder.name), folder.parent
        # Beside `drums.wav`, a folder `drums` holds what went into it.
        is_stem = is_known(name) and family(name) and songs.get(above) == above
        if is_stem and name not in contents[above][1]:
            songs[folder] = above
        elif not _are_numbered_songs(files) and (
            _names_stems(files, sources or (), mapping)
            or (guess and _names_instruments(files, wants_stems))
            or (guess and wants_stems and recurring[contents[folder]] > 1 and _are_parts(files))
        ):
            songs[folder] = folder
    return songs


def _are_equally_long(files: Sequence[Path]) -> bool:
    if (first := stated_seconds(Recording(files[0]))) is None:
        return False
    lengths = (stated_seconds(Recording(path)) or 0 for path in files[1:])
    return all(abs(seconds - first) <= LENGTH_TOLERANCE_SECONDS for seconds in lengths)


def _are_numbered_songs(files: list[Path]) -> bool:
    """As `1_vocals`, `1_drums`, `2_vocals` and `2_drums` are."""
    numbers = Counter(tuple(re.findall(r"\d+", path.stem)) for path in files)
    return len(numbers) > 1 and () not in numbers and min(numbers.values()) > 1


def _names_stems(files: list[Path], sources: Sequence[str], mapping: StemMapping) -> bool:
    """By the usual names, the wanted sources' or those in the user's table."""
    wanted = set(map(stem_name, sources))
    stems = {stem_of(path) for path in files} - {None}
    stems |= {stem_name(path.stem) for path in files if mapping.source_of(path.stem, path.parent)}
    stems |= {name for path in files if (name := stem_name(path.stem)) in wanted}
    return len(stems) > 1 or (len(stems) == 1 and len(files) <= _FEW_FILES)


def _names_instruments(files: list[Path], wants_stems: bool) -> bool:
    """Mostly, and different ones. Instruments alone could also be a folder of solos."""
    known = [name for name in map(stem_name, labels_of(files)) if is_known(name)]
    kinds = {lineage(name.rstrip("_0123456789"))[0] for name in known}
    if len(kinds) < 2 or 2 * len(known) < len(files):
        return wants_stems and any(map(stem_of, files)) and _are_equally_long(files)
    has_voice = {family(name) == "vocals" for name in known}
    return len(has_voice) == 2 or "mixture" in known or (wants_stems and _are_equally_long(files))


def _are_parts(files: list[Path]) -> bool:
    """For files whose names recur from folder to folder, as `take1` and `a` also do."""
    names = [stem_name(path.stem) for path in files]
    are_words = all(len(name) > 2 and not any(map(str.isdecimal, name)) for name in names)
    return len(set(names)) == len(files) > 1 and are_words and _are_equally_long(files)
