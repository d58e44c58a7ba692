"""The data of a run: found, checked and divided before any training starts."""

import hashlib
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from tfsep import corpora
from tfsep.corpora import Track
from tfsep.data.pipelines import Corpus, tracks_in
from tfsep.errors import TfsepError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    paired: list[Track]
    valid: list[Track]
    solos: dict[str, list[Track]]
    origins: dict[str, Any]

    @classmethod
    def find(
        cls, data: Corpus, valid: Corpus, solos: Mapping[str, Corpus], sources: Sequence[str]
    ) -> Self:
        if not data:
            raise TfsepError("This recipe needs songs with their stems. Give them with --data.")
        paired, held_out = _paired(data, valid, sources)
        return cls(
            paired,
            held_out,
            {source: tracks_in(corpus, "train") for source, corpus in solos.items()},
            {"data": _origin(data), "valid": _origin(valid), "solos": _origin(solos)},
        )

    def describe(self) -> dict[str, Any]:
        """Where the data was, and a digest of its track names that survives moving it."""
        groups = {"paired": self.paired, "valid": self.valid}
        groups |= {f"solo {source}": tracks for source, tracks in self.solos.items()}
        return {
            **self.origins,
            "valid_artists": sorted({track.artist for track in self.valid}),
            "tracks": {name: _digest(tracks) for name, tracks in groups.items() if tracks},
        }


def _paired(data: Corpus, valid: Corpus, sources: Sequence[str]) -> tuple[list[Track], list[Track]]:
    """Validate on `valid`, else on the corpus's own validation part, else on some artists."""
    train = [track for each in _each(data) for track in _usable(each, "train", sources)]
    if valid:
        held_out = [track for each in _each(valid) for track in _usable(each, "valid", sources)]
        seen = {recording for track in train for recording in _recordings(track)}
        if shared := [track.name for track in held_out if seen & _recordings(track)]:
            logger.warning(
                "%d validation tracks are also trained on, so their scores will flatter: %s",
                *(len(shared), ", ".join(shared[:3])),
            )
        return train, held_out
    whole = [each for each in _each(data) if not isinstance(each, Track | list)]
    if own := [track for each in whole for track in corpora.open_corpus(each, "valid")]:
        return train, corpora.usable(own, sources)
    train, held_out = corpora.hold_out_artists(train)
    artists = sorted({track.artist for track in held_out})
    logger.info("Held out for validation: %s.", ", ".join(artists))
    return train, held_out


def _usable(corpus: Corpus, split: str, sources: Sequence[str]) -> list[Track]:
    tracks = tracks_in(corpus, split)
    try:
        return corpora.usable(tracks, sources)
    except TfsepError as error:
        if not isinstance(corpus, str | os.PathLike):
            raise
        raise TfsepError(f"{corpus}: {error}") from None


def _each(data: Corpus) -> list[Corpus]:
    """Corpora one by one. A list of tracks is one corpus."""
    is_several = isinstance(data, list | tuple) and not all(isinstance(x, Track) for x in data)
    return list(data) if is_several else [list(data) if isinstance(data, tuple) else data]


def _recordings(track: Track) -> set[Path]:
    return {recording.path.resolve() for recording in track.stems.values()}


def _digest(tracks: Sequence[Track]) -> str:
    names = ascii([track.name for track in tracks]).encode()
    return f"{len(tracks)}:{hashlib.sha256(names).hexdigest()[:16]}"


def _origin(data: Corpus) -> Any:
    if isinstance(data, Mapping):
        return {name: _origin(corpus) for name, corpus in data.items()}
    if isinstance(data, list | tuple):
        return [_origin(corpus) for corpus in data]
    if isinstance(data, Track):
        return data.name
    if isinstance(data, str | os.PathLike):
        return os.fspath(data)
    return getattr(data, "root", None)
