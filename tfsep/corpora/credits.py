"""The file in a track folder that says whose song it is, where the folder's name cannot."""

import logging
from dataclasses import replace
from pathlib import Path

from tfsep.core.documents import DocumentFormat
from tfsep.core.errors import TfsepError
from tfsep.corpora.track import Track

logger = logging.getLogger(__name__)

CREDITS = DocumentFormat("tfsep-track", 1)
CREDITS_FILE = "tfsep-track.json"


def credited(track: Track, folder: Path) -> Track:
    """`track` with the artist and genre that `folder` states, if it does."""
    path = folder / CREDITS_FILE
    if not path.exists():
        return track
    try:
        stated = CREDITS.read(path)
        artist, genre = stated.get("artist"), stated.get("genre")
        if not isinstance(artist, str | None) or not isinstance(genre, str | None):
            raise TfsepError(f"{path}: damaged: the artist and the genre must be text.")
    except TfsepError as error:
        logger.warning('%s Taking the artist to be "%s".', error, track.artist)
        return track
    return replace(track, artist=artist or track.artist, genre=genre or None)
