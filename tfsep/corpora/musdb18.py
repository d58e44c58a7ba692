"""What is particular to MUSDB18: its stem files, its validation tracks and `musdb.DB`."""

from pathlib import Path, PurePosixPath
from typing import Any, Protocol, runtime_checkable

from tfsep.corpora.names import FOUR_STEMS, artist_of, part_of
from tfsep.corpora.track import Recording, Track

STEM_FILE_SUFFIX = ".stem.mp4"
_STREAMS = {"drums": 1, "bass": 2, "other": 3, "vocals": 4}
# The list in musdb's mus.yaml, which published results use.
VALIDATION_TRACKS = frozenset(
    {
        "ANiMAL - Rockshow",
        "Actions - One Minute Smile",
        "Alexander Ross - Goodbye Bolero",
        "Clara Berry And Wooldog - Waltz For My Victims",
        "Fergessen - Nos Palpitants",
        "James May - On The Line",
        "Johnny Lokke - Promises & Lies",
        "Leaf - Summerghost",
        "Meaxic - Take A Step",
        "Patrick Talbot - A Reason To Leave",
        "Skelpolu - Human Mistakes",
        "Traffic Experiment - Sirens",
        "Triviul - Angelsaint",
        "Young Griffo - Pennies",
    }
)


@runtime_checkable
class Database(Protocol):
    """A `musdb.DB`, described by shape because importing musdb needs FFmpeg's programs."""

    root: str
    is_wav: bool
    tracks: list[Any]


def stem_file_track(name: str, path: Path) -> Track:
    stems = {stem: Recording(path, stream) for stem, stream in _STREAMS.items()}
    return Track(name, artist_of(name), stems, Recording(path))


def database_tracks(database: Database) -> list[Track]:
    """The tracks that `database` selects, read by our decoder under the names of `open_corpus`."""
    tracks = []
    for entry in database.tracks:
        name, path = f"{entry.subset}/{entry.name}", Path(entry.path)
        if database.is_wav:
            stems = {stem: Recording(Path(source.path)) for stem, source in entry.sources.items()}
            mixture = Recording(path) if path.exists() else None
            tracks.append(Track(name, artist_of(name), stems, mixture))
        else:
            tracks.append(stem_file_track(name, path))
    return tracks


def is_validation_track(track: Track) -> bool:
    # Other corpora draw on the same songs, so the title alone does not make it MUSDB18's.
    return (
        PurePosixPath(track.name).name in VALIDATION_TRACKS
        and part_of(track.name) == "train"
        and track.stems.keys() >= set(FOUR_STEMS)
    )
