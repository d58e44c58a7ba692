"""What the layouts of published corpora say beyond the names of their audio files."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

from tfsep.audio import is_audio_name
from tfsep.core.errors import TfsepError
from tfsep.corpora import musdb18
from tfsep.corpora.annotations.jams import read_json
from tfsep.corpora.layouts import find_tracks
from tfsep.corpora.names import abridged, part_of
from tfsep.corpora.track import Recording, Track

logger = logging.getLogger(__name__)

_ENST = re.compile(r"(?P<above>(.+/)?)audio/(?P<channel>[^/]+)/(?P<title>[^/]+)")
_GTZAN = re.compile(r"[a-z]+\.\d{5}")
_MAGNATAGATUNE = re.compile(r"(.+/)?(?P<folder>[0-9a-f])/(?P<artist>[^/-]+)-[^/]+-\d+-\d+")
_MEDLEYDB_MIX = re.compile(r"(?P<above>(.+/)?)(?P<song>(?P<artist>[^/_]+)_[^/]+)_MIX")
_MEDLEYDB_STEM = re.compile(r".+_(STEMS/[^/]+_STEM_\d+|RAW/[^/]+_RAW_\d+_\d+)")
_SPLIT_FILE = "data_splits.json"
_SPLIT_PARTS = {"train": "train", "validate": "valid", "valid": "valid", "test": "test"}


def songs(root: Path) -> list[Track]:
    """One track for each piece of music below `root`, with its true artist where that is known."""
    found = find_tracks(root, (), guess=False)
    tracks = sorted((_medleydb_mix(track, root) for track in found), key=lambda track: track.name)
    tracks = [track for track in tracks if not _MEDLEYDB_STEM.fullmatch(track.name)]
    empty = {track for track in tracks if _is_empty_clip(track)}
    if empty:
        names = abridged(sorted(track.name for track in empty))
        logger.warning("Left out %d clips whose files are empty: %s.", len(empty), names)
    return [_attributed(track) for track in _enst_mixes(tracks) if track not in empty]


def parts(tracks: list[Track], root: Path) -> dict[Track, str | None]:
    """Whether the corpus puts each track in "train", "valid" or "test"."""
    listed = _listed_parts(root / _SPLIT_FILE)
    has_valid_folder = any(part_of(track.name) == "valid" for track in tracks)

    def part(track: Track) -> str | None:
        if clip := _MAGNATAGATUNE.fullmatch(track.name):
            return {"c": "valid", "d": "test", "e": "test", "f": "test"}.get(
                clip["folder"], "train"
            )
        if not has_valid_folder and musdb18.is_validation_track(track):
            return "valid"
        return part_of(track.name)

    return {track: listed.get(PurePosixPath(track.name).name) or part(track) for track in tracks}


def _medleydb_mix(track: Track, root: Path) -> Track:
    """MedleyDB's labels were made on its finished mix, which is not quite the sum of its stems."""
    folder = track.recordings[0].path.parent
    if not folder.name.endswith("_STEMS"):
        return track
    mixes = [path for path in sorted(folder.parent.glob("*_MIX.*")) if is_audio_name(path)]
    if not (track.stems and mixes):
        return track
    name = mixes[0].relative_to(root).with_suffix("").as_posix()
    return Track(name, track.artist, {}, Recording(mixes[0]))


def _attributed(track: Track) -> Track:
    title = PurePosixPath(track.name).name
    if mix := _MEDLEYDB_MIX.fullmatch(track.name):
        return replace(track, name=mix["above"] + mix["song"], artist=mix["artist"])
    if clip := _MAGNATAGATUNE.fullmatch(track.name):
        return replace(track, artist=clip["artist"])
    # The folder above a clip of GTZAN is its genre.
    return replace(track, artist=title) if _GTZAN.fullmatch(title) else track


def _is_empty_clip(track: Track) -> bool:
    """A clip of MagnaTagATune that holds no bytes would stop a long run halfway."""
    if track.mixture is None or not _MAGNATAGATUNE.fullmatch(track.name):
        return False
    return track.mixture.path.is_file() and track.mixture.path.stat().st_size == 0


def _enst_mixes(tracks: list[Track]) -> Iterator[Track]:
    """ENST-Drums has a folder for each microphone. A song is its wet mix and any accompaniment."""
    matches = {track: _ENST.fullmatch(track.name) for track in tracks}
    drummers = {m["above"] for m in matches.values() if m and m["channel"] == "wet_mix"}
    recordings = {track.name: track.mixture for track in tracks}
    for track, match in matches.items():
        if match is None or match["above"] not in drummers:
            yield track
        elif match["channel"] == "wet_mix":
            above, title = match["above"], match["title"]
            band = recordings.get(f"{above}audio/accompaniment/{title}")
            stems = {"drums": track.mixture, "other": band}
            drummer = PurePosixPath(above).name or "drummer"
            yield Track(above + title, drummer, {k: each for k, each in stems.items() if each})


def _listed_parts(path: Path) -> dict[str, str]:
    """The part of each title, from a file like Bittner et al.'s for MedleyDB."""
    if not path.is_file():
        return {}
    lists = read_json(path)
    if not isinstance(lists, dict) or not all(
        part in _SPLIT_PARTS and isinstance(titles, list) for part, titles in lists.items()
    ):
        raise TfsepError(f'{path}: expected lists of titles under "train", "validate" and "test".')
    return {str(title): _SPLIT_PARTS[part] for part, titles in lists.items() for title in titles}
