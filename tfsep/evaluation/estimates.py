"""Find the stems that a separator saved, and fit them to the tracks that they estimate."""

import logging
import os
from collections import defaultdict
from pathlib import Path, PurePosixPath

import numpy as np

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.core.files import user_path
from tfsep.corpora import FOUR_STEMS, Track, TrackAudio
from tfsep.corpora.names import INSTRUMENTS, abridged, files_by_stem, stem_of
from tfsep.corpora.track import LENGTH_TOLERANCE_SECONDS, padded

logger = logging.getLogger(__name__)


class EstimateFolder:
    """An `estimate` for `evaluate` that reads `folder/<track name>/<stem>.<any format>`.

    Attributes:
        sources: The stems that the folder has files for. Where it has drums, bass and other,
            it gives the accompaniment too.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._songs = _find_songs(folder)
        self._claims: dict[Path, str] = {}
        held = {stem for stems in self._songs.values() for stem in stems}
        self.sources = tuple(stem for stem in (*FOUR_STEMS, "accompaniment") if stem in held)

    def __call__(self, track: Track, truth: TrackAudio) -> dict[str, np.ndarray]:
        song = self._song_for(track)
        files = self._songs[song]
        estimates = {}
        for source in truth.stems:
            is_summed = source == "accompaniment" and source not in files
            parts = INSTRUMENTS if is_summed else (source,)
            if not files.keys() >= set(parts):
                raise TfsepError(f"{self._folder / song}: there is no estimate of {source}.")
            estimates[source] = np.sum([_read_like(files[part], truth) for part in parts], axis=0)
        return estimates

    def _song_for(self, track: Track) -> Path:
        """The folder of that name, allowing for leading folders such as `test/` on either side."""
        name = PurePosixPath(track.name).parts
        matches = [song for song in self._songs if _track_name(song) == name] or [
            song
            for song in self._songs
            if _end_alike(_track_name(song), name) and (_track_name(song) or len(self._songs) == 1)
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
    unmatched = []
    for path in audio.find_audio(root):
        if (stem := stem_of(path)) is None:
            unmatched.append(path.relative_to(root).as_posix())
        elif stem != "mixture":
            folders[path.parent.relative_to(root)].append(path)
    if not folders:
        raise TfsepError(f"{root}: found no estimates. Expected files such as <track>/vocals.wav.")
    if unmatched:
        logger.warning("%s: left out audio that matches no stem: %s.", root, abridged(unmatched))
    return {song: files_by_stem(files) for song, files in folders.items()}


def _track_name(song: Path) -> tuple[str, ...]:
    """Separating `name.stem.mp4` or `name/mixture.wav` leaves more than `name` in the path."""
    if stem_of(song) == "mixture":
        return song.parent.parts
    return (song.with_suffix("") if song.suffix.lower() == ".stem" else song).parts


def _end_alike(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    return all(a == b for a, b in zip(reversed(first), reversed(second), strict=False))


def _read_like(path: Path, truth: TrackAudio) -> np.ndarray:
    length, channels = truth.mixture.shape
    samples, sample_rate = audio.read(path)
    samples = audio.resample(samples, sample_rate, truth.sample_rate)
    if abs(len(samples) - length) > LENGTH_TOLERANCE_SECONDS * truth.sample_rate:
        raise TfsepError(
            f"{path}: the estimate lasts {len(samples) / truth.sample_rate:.1f} s, "
            f"but its track lasts {length / truth.sample_rate:.1f} s."
        )
    return padded(audio.match_channels(samples[:length], channels), length)
