"""The tracks of several corpora as one list, each with the best artist and genre to be had."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from tqdm import tqdm

from tfsep.audio.tags import read_tags
from tfsep.core.errors import TfsepError
from tfsep.corpora.layouts import open_corpus, open_parts
from tfsep.corpora.names import artist_in_title, artist_of
from tfsep.corpora.track import Recording, Track

logger = logging.getLogger(__name__)


def pool(corpora: Sequence[Path]) -> list[Track]:
    """Each track that can be opened, once. Among several corpora, names start with their own."""
    roots = list(dict.fromkeys(Path(os.path.normpath(path.absolute())) for path in corpora))
    base = Path(os.path.commonpath(roots))
    found: dict[frozenset[Recording], tuple[Path, Track]] = {}
    for root in roots:
        for track in _all_tracks(root):
            real = frozenset(replace(each, path=each.path.resolve()) for each in track.recordings)
            if (first := found.setdefault(real, (root, track))[1]) is not track:
                logger.warning(
                    "Left out %s, which is the same audio as %s.", track.name, first.name
                )

    tracks = [
        replace(tagged, name=(root.relative_to(base) / track.name).as_posix())
        for root, track in tqdm(found.values(), "Reading tags", leave=False, disable=None, delay=1)
        if (tagged := _tagged(track))
    ]
    if not tracks:
        raise TfsepError("None of the tracks can be read.")
    name, uses = Counter(track.name for track in tracks).most_common(1)[0]
    if uses > 1:
        raise TfsepError(f"{uses} different tracks are named {name}. Rename one.")
    return tracks


def genres_of(corpus: Path) -> list[str]:
    """The genre of each track that has one."""
    tracks = map(_tagged, open_corpus(corpus))
    return [track.genre for track in tracks if track and track.genre]


def _all_tracks(root: Path) -> list[Track]:
    parts = open_parts(root)
    if parts.get("valid") or parts.get("test"):
        logger.warning(
            "%s is already divided. Its parts are pooled, so held-out songs may be trained on.",
            root,
        )
    return [track for tracks in parts.values() for track in tracks]


def _tagged(track: Track) -> Track | None:
    """`track` with what its tags add, or `None` if its audio does not open."""
    try:
        for each in track.recordings:
            each.open().close()
        tags = [read_tags(each.path) for each in reversed(track.recordings)]
    except TfsepError as error:
        logger.warning("Left out %s: %s", track.name, error)
        return None
    # Tags beat an artist guessed from a path, but not a track folder named "Artist - Title".
    is_guess = track.artist == artist_of(track.name)
    is_named_folder = bool(track.stems) and artist_in_title(PurePosixPath(track.name).name)
    artists = [each.artist for each in tags if is_guess and not is_named_folder]
    return replace(
        track,
        artist=next(filter(None, artists), track.artist),
        genre=track.genre or next(filter(None, (each.genre for each in tags)), None),
    )
