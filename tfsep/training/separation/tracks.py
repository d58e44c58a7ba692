"""The songs of a run: found, checked and divided."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from tfsep import corpora
from tfsep.core.errors import TfsepError
from tfsep.corpora import Track
from tfsep.data.arguments import Corpus, TrainingData, tracks_in, unpaired_tracks
from tfsep.data.separation.pipelines import validated_sources
from tfsep.training.experiment import digest, digest_of_audio, origin

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tracks:
    paired: list[Track]
    valid: list[Track]
    solos: dict[str, list[Track]]
    mixtures: list[Track]
    labelled: list[Track]
    origins: dict[str, Any]

    @classmethod
    def find(cls, given: TrainingData, objective: Any) -> Self:
        sources, needs = validated_sources(objective), getattr(objective, "needs", None)
        data = given.data or (given.labelled if "mixture" in sources else None)
        paired, held_out = _paired(data, given.valid, sources)
        if needs and not (needs.paired or needs.borrows):
            paired = []
            if given.data:
                logger.info("This objective trains without stems: --data serves only to validate.")
        known = getattr(objective, "separator", objective).sources
        return cls(
            paired,
            held_out,
            {source: unpaired_tracks(corpus, known) for source, corpus in given.solos.items()},
            unpaired_tracks(given.mixtures, known),
            unpaired_tracks(given.labelled, known),
            origin(given.by_name()),
        )._without_validation_songs()

    def _without_validation_songs(self) -> Self:
        """The paired folder is often given again as mixtures or labelled songs."""
        held_out = set(self.valid) - set(self.paired)
        paths = {path for track in held_out for path in _recordings(track)}

        def unseen(tracks: list[Track]) -> list[Track]:
            kept = [track for track in tracks if not paths & _recordings(track)]
            if len(kept) < len(tracks):
                logger.info(
                    "Left out %d unpaired tracks that are validated on.", len(tracks) - len(kept)
                )
            return kept

        solos = {source: unseen(tracks) for source, tracks in self.solos.items()}
        return replace(
            self, solos=solos, mixtures=unseen(self.mixtures), labelled=unseen(self.labelled)
        )

    def counts(self) -> str:
        return ", ".join(f"{len(tracks)} {name}" for name, tracks in self._groups().items())

    def describe(self) -> dict[str, Any]:
        """Where the data was, and digests of its tracks that survive moving it."""
        return {
            **self.origins,
            "valid_artists": sorted({track.artist for track in self.valid}),
            "audio": {name: digest_of_audio(tracks) for name, tracks in self._groups().items()},
            "tracks": {
                name: digest(track.name for track in tracks)
                for name, tracks in self._groups().items()
            },
        }

    def _groups(self) -> dict[str, list[Track]]:
        groups = {"paired": self.paired, "mixtures": self.mixtures, "labelled": self.labelled}
        groups |= {f"solo {source}": tracks for source, tracks in self.solos.items()}
        return {name: tracks for name, tracks in (groups | {"valid": self.valid}).items() if tracks}


def _paired(data: Corpus, valid: Corpus, sources: Sequence[str]) -> tuple[list[Track], list[Track]]:
    """Validate on `valid`, else on the corpus's own validation part, else on some artists."""
    train = [track for each in _each(data) for track in _usable(each, "train", sources)]
    if valid or not train:
        held_out = [track for each in _each(valid) for track in _usable(each, "valid", sources)]
        seen = {recording for track in train for recording in _recordings(track)}
        if shared := [track.name for track in held_out if seen & _recordings(track)]:
            logger.warning(
                "%d validation tracks are also trained on, so their scores will flatter: %s",
                *(len(shared), ", ".join(shared[:3])),
            )
        return train, held_out
    whole = [each for each in _each(data) if not isinstance(each, Track | list)]
    if own := [
        track for each in whole for track in corpora.open_corpus(each, "valid", sources=sources)
    ]:
        return train, corpora.usable(own, sources)
    train, held_out = corpora.hold_out_artists(train)
    artists = sorted({track.artist for track in held_out})
    logger.info("Held out for validation: %s.", ", ".join(artists))
    return train, held_out


def _usable(corpus: Corpus, split: str, sources: Sequence[str]) -> list[Track]:
    tracks = tracks_in(corpus, split, sources)
    try:
        return corpora.usable(tracks, sources)
    except TfsepError as error:
        if not isinstance(corpus, str | os.PathLike):
            raise
        raise TfsepError(f"{corpus}: {error}") from None


def _each(data: Corpus) -> list[Corpus]:
    """Corpora one by one. A list of tracks is one corpus."""
    if not data:
        return []
    is_several = isinstance(data, list | tuple) and not all(isinstance(x, Track) for x in data)
    return list(data) if is_several else [list(data) if isinstance(data, tuple) else data]


def _recordings(track: Track) -> set[Path]:
    return {recording.path.resolve() for recording in track.recordings}
