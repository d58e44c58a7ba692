"""Recognise how a corpus is laid out on disk."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.core.files import user_path
from tfsep.corpora import musdb18
from tfsep.corpora.folders import folder_track
from tfsep.corpora.layouts import multitracks, stem_folders, track_folders
from tfsep.corpora.manifest import is_manifest, read_manifest
from tfsep.corpora.mapping import StemMapping
from tfsep.corpora.names import artist_of
from tfsep.corpora.selection import divide_by_name, select_split
from tfsep.corpora.track import Recording, Track

_MIR1K_CLIPS = "wavfile"
# Beside its clips, MIR-1K ships the same songs uncut, and their lyrics read aloud.
_MIR1K_EXTRAS = ("undividedwavfile", "lyricswav")
# These often have several sound tracks, of which the first need not be the main one.
_FILMS = (".avi", ".m2ts", ".m4v", ".mka", ".mkv", ".mov", ".mp4", ".mts", ".ts", ".vob", ".webm")
_DSD100_TREES = {"mixtures", "sources"}


def open_corpus(
    source: str | os.PathLike[str] | musdb18.Database,
    split: str | None = None,
    *,
    sources: Sequence[str] | None = None,
) -> list[Track]:
    """List the tracks of a folder, a manifest, a single file or a `musdb.DB`, sorted by name.

    It recognises a folder per song, a folder per stem, MUSDB18, DSD100, MoisesDB, MedleyDB, Slakh,
    MIR-1K and loose recordings.

    Args:
        source: The corpus. It is only ever read.
        split: `None` for every track, or one of the following.
            "train": all but the validation and test parts.
            "valid": the validation part, which is `[]` if there is none.
            "test": the test part, else the validation part, else all of an undivided corpus.
        sources: The stems that will be wanted. Files and folders of these names are then known
            to be stems, whatever the names are. Give `()` for a folder of songs or solos.
    """
    return select_split(open_parts(source, sources), split, _root(source))


def open_parts(
    source: str | os.PathLike[str] | musdb18.Database, sources: Sequence[str] | None = None
) -> dict[str, list[Track]]:
    """The tracks of "train", "valid" and "test", or of "all" if the corpus is undivided."""
    root = _root(source)
    if isinstance(source, musdb18.Database):
        tracks = musdb18.database_tracks(source)
    elif is_manifest(root):
        return read_manifest(root)
    else:
        tracks = find_tracks(root, sources)
    if not tracks:
        raise TfsepError(f"{root}: found no audio files.")
    return divide_by_name(sorted(tracks, key=lambda track: track.name))


def _root(source: str | os.PathLike[str] | musdb18.Database) -> Path:
    return Path(source.root) if isinstance(source, musdb18.Database) else user_path(source)


def find_tracks(
    source: Path, sources: Sequence[str] | None = None, *, guess: bool = True
) -> list[Track]:
    """The tracks in or below `source`.

    Without `guess`, only files with the usual stems' names make a track folder, and folders named
    after instruments hold unrelated recordings, as they do in a corpus for classification.
    """
    if not source.exists():
        raise TfsepError(f"{source}: no such folder.")
    # Not `resolve`: a link's own name says what it is, whatever it points to.
    source = Path(os.path.normpath(source.absolute()))
    if source.is_file():
        return [_file_track(source, source.parent)]

    def name_of(folder: Path) -> str:
        return source.name if folder == source else _name(folder, source)

    mapping = StemMapping()
    tracks, files = multitracks.find(audio.find_audio(source), source, name_of, mapping)
    if sources and "mixture" not in sources:
        multitracks.require_metadata(files)
    if guess:
        by_stem, files = stem_folders.find(files, source, sources, mapping)
        tracks += by_stem

    folders: dict[Path, list[Path]] = defaultdict(list)
    for path in files:
        folders[path.parent].append(path)
    mir1k_roots = {folder.parent for folder in folders if folder.name.casefold() == _MIR1K_CLIPS}
    songs = track_folders.songs_of(folders, sources, mapping, guess=guess)

    joined: dict[Path, list[Path]] = defaultdict(list)
    single_files: list[Path] = []
    for folder, files in folders.items():
        if folder in songs:
            joined[_without_dsd100_tree(songs[folder], source)] += files
        elif not (folder.name.casefold() in _MIR1K_EXTRAS and folder.parent in mir1k_roots):
            single_files += files

    tracks += [folder_track(name_of(folder), files, mapping) for folder, files in joined.items()]
    tracks += _file_tracks(single_files, source, taken=[each.name for each in tracks])
    if not tracks:
        raise TfsepError(f"{source}: found no audio files.")
    name, uses = Counter(track.name for track in tracks).most_common(1)[0]
    if uses > 1:
        raise TfsepError(f"{source}: {uses} tracks are named {name}. Rename one.")
    return tracks


def _without_dsd100_tree(folder: Path, root: Path) -> Path:
    """Map both `Mixtures/Dev/song` and `Sources/Dev/song` to `Dev/song`."""
    for tree in folder.relative_to(root).parents:
        if tree.name.casefold() in _DSD100_TREES:
            above = root / tree.parent
            if {entry.name.casefold() for entry in above.iterdir()} >= _DSD100_TREES:
                return above / folder.relative_to(root / tree)
    return folder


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
    stream = None if path.suffix.lower() in _FILMS else 0
    return Track(name, artist_of(name), {}, Recording(path, stream))


def _name(path: Path, root: Path) -> str:
    return path.relative_to(root).as_posix()
