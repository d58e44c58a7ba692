"""A file that lists tracks by part, and points to their audio wherever that is."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal, Self

import pydantic

from tfsep.core.documents import DocumentFormat
from tfsep.core.errors import TfsepError
from tfsep.corpora.segments import Segment
from tfsep.corpora.stem_names import stem_name
from tfsep.corpora.track import Recording, Track

# Version 1 knew only the five usual stems, and no stream of null.
MANIFEST = DocumentFormat("tfsep-manifest", 2)

_Seconds = Annotated[float, pydantic.Field(ge=0, le=1e7)]


class _Stored(pydantic.BaseModel, extra="forbid", defer_build=True):
    """A misspelt "segment" must not pass for a whole song."""


class _StoredRecording(_Stored):
    path: str
    stream: pydantic.NonNegativeInt | None = 0
    channel: pydantic.NonNegativeInt | None = None

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if "\0" in self.path:
            raise ValueError("a path cannot hold a null character")
        return self


class _StoredTrack(_Stored):
    name: str
    artist: str
    genre: str | None = None
    segment: tuple[_Seconds, _Seconds] | None = None
    mixture: _StoredRecording | None = None
    stems: dict[str, _StoredRecording] = {}

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        name = PurePosixPath(self.name)
        # Commands name their output after tracks.
        if not name.parts or name.is_absolute() or ".." in name.parts or "\0" in self.name:
            raise ValueError("a track's name must be a relative path that stays in its folder")
        if self.segment and self.segment[0] >= self.segment[1]:
            raise ValueError("a segment must end after it starts")
        if "mixture" in self.stems or len(set(map(_stem_key, self.stems))) < len(self.stems):
            raise ValueError("each stem needs a name of its own, and the mixture is no stem")
        if not self.mixture and not self.stems:
            raise ValueError("a track needs a mixture or stems")
        return self


class _StoredManifest(_Stored):
    settings: dict[str, Any] = {}
    parts: dict[Literal["train", "valid", "test"], list[_StoredTrack]]


def is_manifest(path: Path) -> bool:
    return path.suffix.lower() == ".json" and not path.is_dir()


def read_manifest(path: Path) -> dict[str, list[Track]]:
    """The tracks of "train", "valid" and "test", each sorted by name."""
    try:
        stored = _StoredManifest.model_validate(MANIFEST.read(path))
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        place, reason = ".".join(map(str, problem["loc"])), problem["msg"]
        raise TfsepError(
            f"{path}: damaged at {place}: {reason.removeprefix('Value error, ')}."
        ) from None
    folder = path.resolve().parent
    parts: dict[str, list[Track]] = {"train": [], "valid": [], "test": []}
    for part, entries in stored.parts.items():
        parts[part] = [_track(each, folder) for each in sorted(entries, key=lambda e: e.name)]
    _check_tracks([track for tracks in parts.values() for track in tracks], path)
    return parts


def write_manifest(
    path: Path, parts: Mapping[str, Sequence[Track]], settings: Mapping[str, Any]
) -> None:
    """`settings` tell a reader how the tracks were chosen. Nothing depends on them."""
    entries = {
        part: [_entry(track, path.parent) for track in tracks] for part, tracks in parts.items()
    }
    MANIFEST.write(path, {"settings": dict(settings), "parts": entries})


def _track(stored: _StoredTrack, folder: Path) -> Track:
    segment = Segment(*stored.segment) if stored.segment else None

    def recording(each: _StoredRecording) -> Recording:
        path = Path(os.path.normpath(folder / each.path))
        return Recording(path, each.stream, each.channel, segment)

    stems = {_stem_key(stem): recording(each) for stem, each in stored.stems.items()}
    mixture = recording(stored.mixture) if stored.mixture else None
    return Track(stored.name, stored.artist, stems, mixture, stored.genre)


def _stem_key(name: str) -> str:
    """`Lead Vocal` as a folder would have it. A name that tfsep wrote stays as it is."""
    return name if "/" in name or name == "backing" else stem_name(name)


def _check_tracks(tracks: list[Track], path: Path) -> None:
    if not tracks:
        raise TfsepError(f"{path}: the manifest lists no tracks.")
    name, uses = Counter(track.name for track in tracks).most_common(1)[0]
    if uses > 1:
        raise TfsepError(f"{path}: {uses} tracks are named {name}.")
    # A few missing files are reported as they are read, like any other unreadable ones.
    if not any(each.path.exists() for track in tracks for each in track.recordings):
        raise TfsepError(
            f"{path}: none of its audio is there, such as {tracks[0].recordings[0].path}. "
            "Its paths are relative, so move a manifest together with its data."
        )


def _entry(track: Track, folder: Path) -> dict[str, Any]:
    def recording(each: Recording) -> dict[str, Any]:
        path = _relative(each.path, folder)
        stream = {} if each.stream == 0 else {"stream": each.stream}
        return _stated(path=path, channel=each.channel) | stream

    return _stated(
        name=track.name,
        artist=track.artist,
        genre=track.genre,
        segment=track.segment,
        mixture=track.mixture and recording(track.mixture),
        stems={stem: recording(each) for stem, each in track.stems.items()} or None,
    )


def _stated(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _relative(path: Path, folder: Path) -> str:
    """By way of the links that the user named, unless `..` would then lead somewhere else."""
    relative = os.path.relpath(path, folder)
    if (folder.resolve() / relative).resolve() != path.resolve():
        relative = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    return Path(relative).as_posix()
