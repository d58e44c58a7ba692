"""Recognise how a corpus is laid out on disk, from names alone."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.core.files import user_path
from tfsep.corpora import musdb18
from tfsep.corpora.credits import credited
from tfsep.corpora.manifest import is_manifest, read_manifest
from tfsep.corpora.names import abridged, artist_of, files_by_stem, stem_of
from tfsep.corpora.selection import divide_by_name, select_split
from tfsep.corpora.track import Recording, Track

logger = logging.getLogger(__name__)

_MIR1K_CLIPS = "wavfile"
# Beside its clips, MIR-1K ships the same songs uncut, and their lyrics read aloud.
_MIR1K_EXTRAS = ("undividedwavfile", "lyricswav")
_DSD100_TREES = {"mixtures", "sources"}


def open_corpus(
    source: str | os.PathLike[str] | musdb18.Database,
    split: str | None = None,
    *,
    sources: Sequence[str] | None = None,
) -> list[Track]:
    """List the tracks of a folder, a manifest, a single file or a `musdb.DB`, sorted by name.

    Track folders, MUSDB18 stem files, MIR-1K and loose recordings are told apart by their names.

    Args:
        source: The corpus. It is only ever read.
        split: `None` for every track, or one of the following.
            "train": all but the validation and test parts.
            "valid": the validation part, which is `[]` if there is none.
            "test": the test part, else the validation part, else all of an undivided corpus.
    """
    return select_split(open_parts(source), split, _root(source))


def open_parts(source: str | os.PathLike[str] | musdb18.Database) -> dict[str, list[Track]]:
    """The tracks of "train", "valid" and "test", or of "all" if the corpus is undivided."""
    root = _root(source)
    if isinstance(source, musdb18.Database):
        tracks = musdb18.database_tracks(source)
    elif is_manifest(root):
        return read_manifest(root)
    else:
        tracks = _find_tracks(root)
    if not tracks:
        raise TfsepError(f"{root}: found no audio files.")
    return divide_by_name(sorted(tracks, key=lambda track: track.name))


def _root(source: str | os.PathLike[str] | musdb18.Database) -> Path:
    return Path(source.root) if isinstance(source, musdb18.Database) else user_path(source)


def _find_tracks(source: Path) -> list[Track]:
    if not source.exists():
        raise TfsepError(f"{source}: no such folder.")
    # Not `resolve`: a link's own name says what it is, whatever it points to.
    source = Path(os.path.normpath(source.absolute()))
    if source.is_file():
        return [_file_track(source, source.parent)]

    folders: dict[Path, list[Path]] = defaultdict(list)
    for path in audio.find_audio(source):
        folders[path.parent].append(path)
    mir1k_roots = {folder.parent for folder in folders if folder.name.casefold() == _MIR1K_CLIPS}

    track_folders: dict[Path, list[Path]] = defaultdict(list)
    single_files: list[Path] = []
    for folder, files in folders.items():
        if _is_track_folder(files):
            track_folders[_without_dsd100_tree(folder, source)] += files
        elif not (folder.name.casefold() in _MIR1K_EXTRAS and folder.parent in mir1k_roots):
            single_files += files

    tracks = [
        _folder_track(source.name if folder == source else _name(folder, source), files)
        for folder, files in track_folders.items()
    ]
    return [*tracks, *_file_tracks(single_files, source, taken=[each.name for each in tracks])]


def _is_track_folder(files: list[Path]) -> bool:
    """Whether `files` are the stems of one song. An album may hold a song called "Bass"."""
    stems = {stem_of(path) for path in files} - {None}
    return len(stems) > 1 or (len(stems) == 1 and len(files) <= 4)


def _without_dsd100_tree(folder: Path, root: Path) -> Path:
    """Map both `Mixtures/Dev/song` and `Sources/Dev/song` to `Dev/song`."""
    for tree in folder.relative_to(root).parents:
        if tree.name.casefold() in _DSD100_TREES:
            above = root / tree.parent
            if {entry.name.casefold() for entry in above.iterdir()} >= _DSD100_TREES:
                return above / folder.relative_to(root / tree)
    return folder


def _folder_track(name: str, files: list[Path]) -> Track:
    if unmatched := [path.name for path in files if stem_of(path) is None]:
        logger.warning("%s: left out audio that matches no stem: %s.", name, abridged(unmatched))
    stems = {stem: Recording(path) for stem, path in files_by_stem(files).items()}
    mixture = stems.pop("mixture", None)
    return credited(Track(name, artist_of(name), stems, mixture), files[0].parent)


def _file_tracks(files: list[Path], root: Path, taken: list[str]) -> Iterator[Track]:
    """One track per file. `song.wav` and `song.mp3` keep their extensions, to stay apart."""
    tracks = [_file_track(path, root) for path in files]
    uses = Counter([*taken, *(track.name for track in tracks)])
    for path, track in zip(files, tracks, strict=True):
        yield track if uses[track.name] == 1 else replace(track, name=_name(path, root))


def _file_track(path: Path, root: Path) -> Track:
    if path.name.lower().endswith(musdb18.STEM_FILE_SUFFIX):
        return musdb18.stem_file_track(_name(path, root)[: -len(musdb18.STEM_FILE_SUFFIX)], path)
    if path.parent.name.casefold() == _MIR1K_CLIPS:
        above = root if path.parent == root else path.parent.parent
        stems = {"accompaniment": Recording(path, channel=0), "vocals": Recording(path, channel=1)}
        return Track(_name(above / path.stem, root), path.stem.split("_")[0], stems)
    name = _name(path.with_suffix(""), root)
    return Track(name, artist_of(name), {}, Recording(path))


def _name(path: Path, root: Path) -> str:
    return path.relative_to(root).as_posix()
