"""Find the stems that a separator saved, and fit them to the tracks that they estimate."""

import logging
import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.core.files import user_path
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, Track, TrackAudio
from tfsep.corpora.folders import labels_of
from tfsep.corpora.names import INSTRUMENTS, abridged, stem_of
from tfsep.corpora.recording import LENGTH_TOLERANCE_SECONDS, padded
from tfsep.corpora.stem_names import is_known, lineage, stem_name
from tfsep.evaluation.mixing import parts_of

logger = logging.getLogger(__name__)


class EstimateFolder:
    """An `estimate` for `evaluate` that reads `folder/<track name>/<stem>.<any format>`.

    Attributes:
        sources: The stems that the folder has files for. They are summed into any wider source
            that is asked for: a guitar joins `other`, and all instruments the accompaniment.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._songs = _find_songs(folder)
        self._claims: dict[Path, str] = {}
        usual = (*FOUR_STEMS, "accompaniment")
        held = {stem for stems in self._songs.values() for stem in stems}
        self._held = (*(stem for stem in usual if stem in held), *sorted(held - set(usual)))
        # Beside a full set of the usual stems, a name that is no instrument's is some other file.
        is_full = held >= set(TWO_STEMS) or held >= set(FOUR_STEMS)
        self.sources = tuple(stem for stem in self._held if is_known(stem) or not is_full)

    def sources_for(self, tracks: Sequence[Track]) -> tuple[str, ...]:
        """The stems that are an instrument, or a stem of one of `tracks`."""
        theirs = {name for track in tracks for stem in track.stems for name in lineage(stem)}
        return tuple(stem for stem in self._held if is_known(stem) or stem in theirs)

    def __call__(self, track: Track, truth: TrackAudio) -> dict[str, np.ndarray]:
        song = self._song_for(track)
        files, wanted = self._songs[song], set(map(stem_name, truth.stems))
        stems = [stem for stem in files if is_known(stem) or stem in wanted]
        if unmatched := [path.name for stem, path in files.items() if stem not in stems]:
            logger.warning(
                "%s: left out audio that matches no stem: %s.", self._folder, abridged(unmatched)
            )
        estimates = {}
        for source in truth.stems:
            parts = parts_of(source, truth.stems, stems)
            if not parts or (source == "accompaniment" and not self._is_all_of_it(parts)):
                raise TfsepError(f"{self._folder / song}: there is no estimate of {source}.")
            estimates[source] = np.sum([_read_like(files[part], truth) for part in parts], axis=0)
        return estimates

    def _is_all_of_it(self, parts: Collection[str]) -> bool:
        """Whether `parts` are a whole accompaniment, and lack no file that other songs have."""
        needed = {"other", *(stem for stem in INSTRUMENTS if stem in self._held)}
        return "accompaniment" in parts or needed <= set(parts)

    def _song_for(self, track: Track) -> Path:
        """The folder of that name, allowing for leading folders such as `test/` on either side."""
        name = PurePosixPath(track.name).parts
        matches = [song for song in self._songs if _track_name(song) == name] or [
            song
            for song in self._songs
            if end_alike(_track_name(song), name) and (_track_name(song) or len(self._songs) == 1)
        ]
        if not matches:
            raise TfsepError(f"{self._folder}: there are no estimates for {track.name}.")
        if len(matches) > 1:
            found = abridged([song.as_posix() for song in matches])
            raise TfsepError(f"{self._folder}: several folders could be {track.name}: {found}.")
        if (owner := self._claims.setdefault(matches[0], track.name)) != track.name:
            raise TfsepError(
                f"{self._folder / matches[0]}: these estimates could be of {owner} or of "
                f"{track.name}. Give each track a folder with its full name."
            )
        return matches[0]


def estimates_in(folder: str | os.PathLike[str]) -> EstimateFolder:
    """The estimates under `folder`, as `tfsep separate` and museval write them.

    Pass the result to `evaluate`. Its `sources` are the stems that the folder holds.
    """
    return EstimateFolder(user_path(folder))


def _find_songs(root: Path) -> dict[Path, dict[str, Path]]:
    """The files of each song by stem, under the song's folder relative to `root`."""
    if not root.is_dir():
        raise TfsepError(f"{root}: no such folder.")
    folders: dict[Path, list[Path]] = defaultdict(list)
    for path in audio.find_audio(root):
        folders[path.parent.relative_to(root)].append(path)
    songs = {song: stems for song, files in folders.items() if (stems := _by_stem(files))}
    if not songs:
        raise TfsepError(f"{root}: found no estimates. Expected files such as <track>/vocals.wav.")
    usual = {song: stems for song, stems in songs.items() if any(map(is_known, stems))}
    others = [path for song in songs if song not in usual for path in songs[song].values()]
    if usual and others:
        names = [path.relative_to(root).as_posix() for path in others]
        logger.warning("%s: left out audio that matches no stem: %s.", root, abridged(names))
    return usual or songs


def _by_stem(files: Sequence[Path]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for stem, path in zip(map(stem_name, labels_of(files)), files, strict=True):
        if (first := found.setdefault(stem, path)) != path and stem != "mixture" and is_known(stem):
            raise TfsepError(
                f"{path.parent}: both {first.name} and {path.name} are named as the {stem}. "
                "Keep one of them."
            )
    found.pop("mixture", None)
    return found


def _track_name(song: Path) -> tuple[str, ...]:
    """Separating `name.stem.mp4` or `name/mixture.wav` leaves more than `name` in the path."""
    if stem_of(song) == "mixture":
        return song.parent.parts
    return (song.with_suffix("") if song.suffix.lower() == ".stem" else song).parts


def end_alike(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    return all(a == b for a, b in zip(reversed(first), reversed(second), strict=False))


def _read_like(path: Path, truth: TrackAudio) -> np.ndarray:
    length, channels = truth.mixture.shape
    samples, sample_rate = audio.read(path, strict=True)
    samples = audio.resample(samples, sample_rate, truth.sample_rate)
    if abs(len(samples) - length) > LENGTH_TOLERANCE_SECONDS * truth.sample_rate:
        raise TfsepError(
            f"{path}: the estimate lasts {len(samples) / truth.sample_rate:.1f} s, "
            f"but its track lasts {length / truth.sample_rate:.1f} s."
        )
    return padded(audio.match_channels(samples[:length], channels), length)
