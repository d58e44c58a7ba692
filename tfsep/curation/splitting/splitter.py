"""From corpora to a manifest: pool, sample, balance, divide."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path, PurePosixPath

from tfsep.core.errors import TfsepError
from tfsep.corpora.manifest import is_manifest, write_manifest
from tfsep.corpora.names import abridged
from tfsep.corpora.track import Track
from tfsep.curation.spelling import key
from tfsep.curation.splitting.artists import divide
from tfsep.curation.splitting.genres import read_target, rebalance
from tfsep.curation.splitting.metadata import with_metadata
from tfsep.curation.splitting.pooling import pool
from tfsep.curation.splitting.sampling import Sampling, sample_segments
from tfsep.curation.tables import aligned

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Split:
    """The songs of each part, and the tracks that stand for them: their segments, or themselves."""

    songs: Mapping[str, list[Track]]
    tracks: Mapping[str, list[Track]]

    def table(self) -> list[str]:
        parts = self.songs.values()
        rows = {
            "Songs": [len(songs) for songs in parts],
            "Artists": [len({key(song.artist) for song in songs}) for songs in parts],
        }
        if self.tracks != self.songs:
            rows["Segments"] = [
                sum(track.segment is not None for track in tracks)
                for tracks in self.tracks.values()
            ]
        genres = [Counter(key(song.genre or "") for song in songs) for songs in parts]
        spellings = {key(song.genre): song.genre for songs in parts for song in songs if song.genre}
        for genre, _ in sum(genres, Counter[str]()).most_common() if spellings else ():
            rows[f"  {spellings.get(genre, 'no genre')}"] = [counts[genre] for counts in genres]
        return aligned([["", *self.songs], *([name, *map(str, row)] for name, row in rows.items())])


def split(
    corpora: Sequence[Path],
    manifest: Path,
    *,
    valid: float = 0.1,
    test: float = 0.1,
    metadata: Path | None = None,
    genres: str | None = None,
    sampling: Sampling | None = None,
    seed: int = 0,
) -> Split:
    """Write a manifest of `corpora`. Test songs stay whole, so that their scores compare."""
    if not (valid >= 0 and test >= 0 and valid + test < 1):
        raise TfsepError(
            f"The validation and test shares, {valid:g} and {test:g}, must be fractions such as "
            "0.1 that leave some tracks to train on."
        )
    if not is_manifest(manifest):
        raise TfsepError(f"{manifest}: a manifest is a file whose name ends in .json.")

    songs = with_metadata(pool(corpora), metadata) if metadata else pool(corpora)
    _warn_of_unknown_artists(songs)
    # Songs that are too short go first, or their loss would upset the balance.
    segments = sample_segments(songs, sampling, seed) if sampling else {s: [s] for s in songs}
    songs = list(segments)
    if genres is not None:
        songs = rebalance(songs, read_target(genres, songs), seed)
    parts = divide(songs, {"train": 1 - valid - test, "valid": valid, "test": test}, seed)
    tracks = {
        part: own if part == "test" else [segment for song in own for segment in segments[song]]
        for part, own in parts.items()
    }
    settings = {"valid": valid, "test": test, "genres": genres, "seed": seed}
    write_manifest(manifest, tracks, settings | {"segments": sampling and asdict(sampling)})
    return Split(parts, tracks)


def _warn_of_unknown_artists(songs: Sequence[Track]) -> None:
    if names := [song.name for song in songs if song.artist == PurePosixPath(song.name).name]:
        logger.warning(
            "%d tracks name no artist, so each counts as its own: %s. --metadata can name them.",
            *(len(names), abridged(names)),
        )
