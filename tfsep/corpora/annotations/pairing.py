"""Find the label file of each track, and the track that a row of a table names."""

import logging
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from tfsep.audio import AUDIO_SUFFIXES
from tfsep.core.errors import TfsepError
from tfsep.corpora.names import abridged
from tfsep.corpora.track import Track

logger = logging.getLogger(__name__)

_PLAIN_SUFFIXES = (".txt", ".csv", ".tsv")
_FOLDER_OF_ANY_LABELS = re.compile(r"(.+ )?(annotations?|labels?|lab|jams)")


@dataclass(frozen=True)
class LabelFiles:
    """How one kind of label file is recognised, anywhere in a corpus.

    Attributes:
        names: What the labels are called, best first. For "beats", the labels of `song` may be
            `song/beats.txt`, `song.beats`, `song_beats.csv` or `beats/song.txt`.
        suffixes: Extensions that only such labels have, such as ".bpm".
        shared_suffixes: Extensions that they share with other labels, besides .txt, .csv and .tsv.
        unnamed: Whether a bare `song.txt` will do, beside the audio or under `annotations`.

    >>> from tfsep.corpora.annotations import LabelFiles
    >>> folder = tfsep.synthetic.write_songs("labelled", count=1, seconds=1)
    >>> [track] = tfsep.corpora.open_corpus(folder)
    >>> _ = (folder / track.name / "mood.txt").write_text("calm")
    >>> LabelFiles(("mood",)).of([track], folder)[track].name
    'mood.txt'
    """

    names: tuple[str, ...]
    suffixes: tuple[str, ...] = ()
    shared_suffixes: tuple[str, ...] = ()
    unnamed: bool = True

    def of(self, tracks: Sequence[Track], root: Path) -> dict[Track, Path]:
        """The label file of each of `tracks` that has one below `root`."""
        titles = _Titles(tracks)
        own = (*self.suffixes, *(f".{name}" for name in self.names))
        found: dict[Track, list[tuple[tuple[int, bool], Path]]] = defaultdict(list)
        for path in _files(root, (*own, *self.shared_suffixes, *_PLAIN_SUFFIXES)):
            folders = [_key(each) for each in path.relative_to(root).parent.parts]
            for title, name in self._readings(path, folders):
                if (track := titles.track(title, folders, path)) is None:
                    continue
                has_own_suffix = path.suffix.lower() in own
                if name < len(self.names) or has_own_suffix or self._will_do(folders, track):
                    found[track].append(((name, not has_own_suffix), path))
                break
        return _best_files(found)

    def _readings(self, path: Path, folders: list[str]) -> Iterator[tuple[str, int]]:
        """The titles that `path` may belong to, each with the index of the name that it bears."""
        names = [_key(name) for name in self.names]
        stem = _title(path.stem)
        yield stem, min((names.index(f) for f in folders if f in names), default=len(names))
        for index, name in enumerate(names):
            if stem == name:
                # SALAMI keeps a song's files in `<song>/parsed`.
                folder = path.parents[1] if path.parent.name == "parsed" else path.parent
                yield _title(folder.name), index
            elif stem.endswith(f" {name}"):
                yield stem.removesuffix(f" {name}"), index

    def _will_do(self, folders: list[str], track: Track) -> bool:
        """`key/song.txt` must not pass for a tempo, though it may hold a number too."""
        others = [folder for folder in folders if folder not in _folders(track)]
        return self.unnamed and (not others or bool(_FOLDER_OF_ANY_LABELS.fullmatch(others[-1])))


class TracksByPath:
    """Looks tracks up as tables name them: by the end of their path, in any audio format."""

    def __init__(self, tracks: Iterable[Track]) -> None:
        self._tracks: dict[tuple[str, ...], list[Track]] = defaultdict(list)
        for track in tracks:
            parts = _path_key(track.name)
            for start in range(len(parts)):
                self._tracks[parts[start:]].append(track)

    def find(self, path: str) -> Track | None:
        parts = _path_key(path)
        # The table may have been written from a folder further up.
        endings = (parts[start:] for start in range(1, len(parts)))
        tracks = (
            self._tracks.get(parts)
            or [
                track
                for ending in endings
                for track in self._tracks.get(ending, [])
                if _path_key(track.name) == ending
            ][:1]
        )
        if len(tracks) > 1:
            raise TfsepError(f"{path} could be any of {abridged([each.name for each in tracks])}.")
        return tracks[0] if tracks else None


def find_table(root: Path, names: Sequence[str]) -> Path | None:
    """The file directly in `root` that has the first of `names`, as .csv, .tsv or .txt."""
    tables = {
        path.stem.casefold(): path
        for path in sorted(root.iterdir(), reverse=True)
        if path.suffix.lower() in _PLAIN_SUFFIXES
    }
    return next((tables[name] for name in names if name in tables), None)


class _Titles:
    """Tracks by title. Among those that share one, the folders of a label file decide."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self._tracks: dict[str, list[Track]] = defaultdict(list)
        for track in tracks:
            name = PurePosixPath(track.name)
            title = name.parent.name if name.name == "audio" else name.name
            self._tracks[_title(title)].append(track)
        self._folders = {folder for track in tracks for folder in _folders(track)}

    def track(self, title: str, folders: list[str], label: Path) -> Track | None:
        # `test/1.txt` is not about `train/1.wav`, even if `test/1.wav` is missing.
        needed = self._folders.intersection(folders)
        fitting = [each for each in self._tracks.get(title, []) if needed <= _folders(each)]
        beside = [each for each in fitting if needed == _folders(each)]
        if len(tracks := beside or fitting) > 1:
            raise TfsepError(
                f"{label}: it could label any of {abridged([each.name for each in tracks])}. "
                "Give them different names, or keep one."
            )
        return tracks[0] if tracks else None


def _best_files(found: dict[Track, list[tuple[tuple[int, bool], Path]]]) -> dict[Track, Path]:
    ranked = {track: sorted(files)[:2] for track, files in found.items()}
    if ties := [two for two in ranked.values() if len(two) == 2 and two[0][0] == two[1][0]]:
        (_, taken), (_, left) = ties[0]
        logger.warning(
            "%d of %d tracks have several label files. Read the first, such as %s and not %s.",
            *(len(ties), len(ranked), taken, left),
        )
    return {track: files[0][1] for track, files in ranked.items()}


def _files(root: Path, suffixes: tuple[str, ...]) -> Iterator[Path]:
    visited = set()
    for folder, subfolders, names in os.walk(root, followlinks=True):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MAC")))
        if (real := os.path.realpath(folder)) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        for name in sorted(names):
            if name.lower().endswith(suffixes) and not name.startswith("._"):
                yield Path(folder, name)


def _folders(track: Track) -> set[str]:
    return {_key(folder) for folder in PurePosixPath(track.name).parent.parts}


def _title(name: str) -> str:
    """One key for `pop.00000`, `pop.00000.wav` and `gtzan_pop_00000`."""
    return _key(_without_audio_suffix(name)).removeprefix("gtzan ")


def _key(name: str) -> str:
    folded = unicodedata.normalize("NFKC", name).casefold()
    return " ".join(re.findall(r"[^\W_]+", folded)) or folded


def _path_key(path: str) -> tuple[str, ...]:
    folded = unicodedata.normalize("NFKC", _without_audio_suffix(path)).casefold()
    return PurePosixPath(folded.replace("\\", "/")).parts


def _without_audio_suffix(name: str) -> str:
    stem, dot, extension = name.rpartition(".")
    return stem if dot + extension.lower() in AUDIO_SUFFIXES else name
