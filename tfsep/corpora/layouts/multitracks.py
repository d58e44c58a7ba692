"""MoisesDB, MedleyDB and Slakh, whose files are numbered, and named in a file of metadata.

The mixture of such a track is the sum of its stems. Slakh's own mix file is that sum, MedleyDB's
has other gains than its stems, and MoisesDB has none.
"""

import json
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from tfsep.core.errors import TfsepError
from tfsep.corpora.folders import labelled_track
from tfsep.corpora.mapping import StemMapping
from tfsep.corpora.names import abridged
from tfsep.corpora.stem_names import family, stem_name
from tfsep.corpora.track import Track
from tfsep.text import read_text

logger = logging.getLogger(__name__)

# The labels of MedleyDB's taxonomy that are not plain from their words.
_MEDLEYDB_GROUPS = {"crowd": "vocals", "gu": "percussion"}
# Room microphones, and a stem that nobody has named.
_MEDLEYDB_UNCLEAR = ("main system", "unlabeled")
# General MIDI's classes, where they are not plain from their words. All of Slakh is synthesised.
_SLAKH_GROUPS = {"ensemble": "strings", "ethnic": "other", "strings (continued)": "strings"}
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class _Song:
    """`stems` holds `(label, path)` pairs, and `missing` the listed stems that have no file."""

    stems: list[tuple[str, Path]]
    missing: list[str]
    artist: Any = None
    genre: Any = None


def find(
    files: Sequence[Path], root: Path, name_of: Callable[[Path], str], mapping: StemMapping
) -> tuple[list[Track], list[Path]]:
    """The tracks of these corpora, and the files that belong to none of them."""
    folders = {path.parent.parent for path in files if path.parent != root}
    found = {folder: described for folder in folders if (described := _metadata(folder))}
    own: dict[Path, list[Path]] = defaultdict(list)
    for path in files:
        own[next((folder for folder in path.parents if folder in found), root.parent)].append(path)

    tracks, omitted = [], 0
    for folder, (path, read) in sorted(found.items()):
        name = name_of(folder)
        if read is _slakh and "omitted" in Path(name).parts:
            omitted += 1
            continue
        try:
            song = read(_document(path), folder, own[folder])
        except (AttributeError, KeyError, TypeError) as error:
            raise TfsepError(f"{path}: cannot find the list of stems in it ({error!r}).") from error
        if song.missing or not song.stems:
            missing = abridged(song.missing) or "its stems"
            logger.warning("Left out %s, which has no file for %s.", name, missing)
            continue
        track = labelled_track(name, song.stems, mapping)
        artist = song.artist or folder.name
        tracks.append(replace(track, artist=str(artist), genre=song.genre and str(song.genre)))
    if omitted:
        logger.info("Left out Slakh's %d omitted tracks, which repeat other ones.", omitted)
    return tracks, [path for folder in own if folder not in found for path in own[folder]]


def require_metadata(files: Sequence[Path]) -> None:
    """Refuse MedleyDB's stems among `files`, which `find` has left since nothing names them."""
    for path in files:
        if path.parent.name.endswith("_STEMS") and re.search(r"_STEM_\d+$", path.stem):
            raise TfsepError(
                f"{path.parent}: nothing says what these stems are. Put MedleyDB's "
                f"{path.parent.name.removesuffix('_STEMS')}_METADATA.yaml beside this folder, or "
                "its folder Metadata beside the songs."
            )


def _metadata(folder: Path) -> tuple[Path, Callable[[Any, Path, list[Path]], _Song]] | None:
    if (path := folder / "data.json").is_file() and b'"stemName"' in _bytes(path):
        return path, _moisesdb
    if (path := folder / "metadata.yaml").is_file() and b"inst_class" in _bytes(path):
        return path, _slakh
    for stems in sorted(folder.glob("*_STEMS")):
        # The metadata of later versions comes with MedleyDB's tools, apart from the audio.
        name = f"{stems.name.removesuffix('_STEMS')}_METADATA.yaml"
        for place in (folder, *(above / "Metadata" for above in folder.parents[:3])):
            if (place / name).is_file():
                return place / name, _medleydb
    return None


def _bytes(path: Path) -> bytes:
    """Enough to recognise its words, in any Unicode encoding."""
    try:
        return path.read_bytes().replace(b"\0", b"")
    except OSError as error:
        raise TfsepError(f"{path}: cannot read the file ({error.strerror}).") from error


def _document(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text) if path.suffix == ".json" else yaml.load(text, _LOADER)
    except (ValueError, yaml.YAMLError) as error:
        reason = " ".join(str(error).split())
        raise TfsepError(f"{path}: not valid {path.suffix[1:].upper()} ({reason}).") from error


def _moisesdb(document: Any, folder: Path, files: list[Path]) -> _Song:
    """`<stem>/<id>.wav`. The folder states the group, and `trackType` the instrument."""
    kinds = {
        str(track["id"]): re.sub(r"\(.*|[,/].*", "", track.get("trackType") or stem["stemName"])
        for stem in document["stems"]
        for track in stem["tracks"]
    }
    files = [path for path in files if path.parent.parent == folder]
    stems = [(f"{path.parent.name}/{kinds.get(path.stem, 'unlisted')}", path) for path in files]
    missing = sorted(kinds.keys() - {path.stem for path in files})
    return _Song(stems, missing, document.get("artist"), document.get("genre"))


def _medleydb(document: Any, folder: Path, files: list[Path]) -> _Song:
    """`<song>_STEMS/<song>_STEM_01.wav`. The raw tracks went into those, and are not read."""
    is_instrumental = document.get("instrumental") in ("yes", True)

    def label(instrument: str) -> str:
        instrument = instrument.replace("/", " ")
        group = _MEDLEYDB_GROUPS.get(instrument.casefold())
        if instrument.casefold() in _MEDLEYDB_UNCLEAR and not is_instrumental:
            return instrument
        return f"{group or family(stem_name(instrument)) or 'other'}/{instrument}"

    labels = {}
    for key, stem in document["stems"].items():
        listed = (
            stem["instrument"] if isinstance(stem["instrument"], list) else [stem["instrument"]]
        )
        choices = [label(each) for each in listed or ["unlabeled"]]
        is_mixed = len({each.startswith("vocals/") for each in choices}) > 1
        number = int(re.sub(r"\D", "", str(key)) or 0)
        labels[number] = "mixed" if is_mixed else choices[0]
    paths = {
        int(ending[1]): path
        for path in files
        if path.parent.name.endswith("_STEMS") and (ending := re.search(r"_(\d+)$", path.stem))
    }
    stems = [(labels.get(number, "unlabeled"), path) for number, path in paths.items()]
    missing = [f"stem {number}" for number in sorted(labels.keys() - paths.keys())]
    return _Song(stems, missing, document.get("artist"), document.get("genre"))


def _slakh(document: Any, folder: Path, files: list[Path]) -> _Song:
    """`stems/S00.flac`. A few listed stems were never rendered, and are not in the mix either."""
    inside = folder / document.get("audio_dir", "stems")
    stems = []
    for path in (path for path in files if path.parent == inside):
        stem = document["stems"].get(path.stem) or {"inst_class": "other"}
        kind = "drums" if stem.get("is_drum") else stem["inst_class"]
        group = _SLAKH_GROUPS.get(kind.casefold(), kind)
        group = group if family(stem_name(group)) not in (None, "vocals") else "other"
        program = str(stem.get("midi_program_name") or kind).replace("/", " ")
        stems.append((f"{group}/{program}", path))
    rendered = {key for key, stem in document["stems"].items() if stem.get("audio_rendered")}
    return _Song(stems, sorted(rendered - {path.stem for _, path in stems}))
