"""Songs with voice-activity labels."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora import Track, activity
from tfsep.corpora.label_checks import WrongLabelsError
from tfsep.corpora.names import abridged
from tfsep.data.separation.songs import Format, Song, cache_solos

logger = logging.getLogger(__name__)


def with_labels(tracks: Sequence[Track], songs: Sequence[Song], like: Format) -> list[Song]:
    """Each song with the labels of its track: from a file, or else from its vocal stem.

    A track that has neither is left out, aloud, and so is a file of other labels.
    """
    labelled, unlabelled, faults = [], [], []
    for track, song in zip(tracks, songs, strict=True):
        try:
            sung = activity.labelled_activity(track)
        except WrongLabelsError as error:
            logger.warning("Left out %s", error)
            faults.append(str(error))
            sung = None
        if sung is not None:
            labelled.append(replace(song, activity=sung))
        elif track.terms("vocals") is not None:
            vocals = cache_solos([track], "vocals", like)[0].stems["vocals"]
            derived = activity.activity_of_vocals(vocals.read(0, song.samples).T, like.sample_rate)
            labelled.append(replace(song, activity=derived))
        else:
            unlabelled.append(track.name)
    if not labelled:
        raise TfsepError(
            f"No track has voice labels (looked at {abridged(unlabelled)}). "
            + (" ".join(faults[:3]) or "Expected song.lab, song.csv or song.txt beside song.mp3.")
        )
    if unlabelled:
        logger.warning(
            "Left out %d of %d tracks, which have no voice labels: %s.",
            *(len(unlabelled), len(tracks), abridged(unlabelled)),
        )
    return labelled


def require_both_classes(songs: Sequence[Song], like: Format) -> None:
    sung = sum(np.diff(song.activity).sum() for song in songs)
    if not 0 < sung < 0.999 * sum(song.samples for song in songs) / like.sample_rate:
        raise TfsepError(
            "Detection cannot be validated on these songs: "
            f"someone sings {'all' if sung else 'none'} of the time. Give others with --valid."
        )


def read_labels(song: Song, start: int, length: int, sample_rate: int) -> np.ndarray:
    """`(length,)`: 1 where someone sings, 0 where no one does, and −1 past the song's end."""
    samples = np.arange(start, start + length)
    sung = activity.is_active(song.activity, (samples + 0.5) / sample_rate)
    return np.where(samples < song.samples, sung, -1).astype(np.float32)


def instrumental_passages(song: Song, length: int, sample_rate: int) -> list[tuple[int, int]]:
    """The first and last sample at which an excerpt of `length` with no voice can start."""
    edges = np.clip([0, *song.activity.ravel() * sample_rate, song.samples], 0, song.samples)
    gaps = np.round(edges).astype(int).reshape(-1, 2)
    return [(start, end - length) for start, end in gaps if end - start >= length]
