"""Match several systems' scores track by track, and make sure that they are of the same audio."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.names import FOUR_STEMS, abridged
from tfsep.corpora.recording import LENGTH_TOLERANCE_SECONDS
from tfsep.evaluation.estimates import end_alike
from tfsep.evaluation.records import TrackScores
from tfsep.evaluation.scores import Scores
from tfsep.evaluation.tables import count

# What the untouched mixture scores says what each source is. Decoders differ by far less.
_SAME_AUDIO_DB = 0.1

Rows = Sequence[Sequence[TrackScores]]
"""For each track, every system's scores on it."""


@dataclass(frozen=True)
class Pairing:
    """What all systems were scored on.

    Attributes:
        left_out: The tracks that some system lacks.
        notes: What was left out besides, and what could not be checked.
    """

    rows: Rows
    sources: list[str]
    left_out: tuple[str, ...]
    notes: list[str]


def pair(systems: Mapping[str, Scores]) -> Pairing:
    """Raises a `TfsepError` if a track is known to differ between two systems."""
    names = list(systems)
    rows, left_out = _rows(systems)
    sources, notes = _shared_sources(rows[0])
    for row in rows:
        for (name, track), (other_name, other) in itertools.combinations(
            zip(names, row, strict=True), 2
        ):
            if cause := _difference(track, other, sources):
                raise TfsepError(
                    f"{track.name}: {name} and {other_name} were not scored on the same audio: "
                    f"{cause}."
                )
    return Pairing(rows, sources, left_out, [*notes, *_doubts(names, rows)])


def _rows(systems: Mapping[str, Scores]) -> tuple[list[list[TrackScores]], tuple[str, ...]]:
    """Tracks are matched by name, allowing for leading folders such as `test/` on either side."""
    for system, scores in systems.items():
        [(commonest, uses)] = Counter(track.name for track in scores.tracks).most_common(1)
        if uses > 1:
            raise TfsepError(f"{system}: {uses} tracks are named {commonest}, so cannot be paired.")
    first, *others = (scores.tracks for scores in systems.values())
    partners = [_partners(first, tracks) for tracks in others]
    rows = [
        [track, *(found[track.name] for found in partners)]
        for track in first
        if all(track.name in found for found in partners)
    ]
    if not rows:
        examples = "; ".join(f"{name} has {each.tracks[0].name}" for name, each in systems.items())
        raise TfsepError(f"No track was scored for every system ({examples}).")
    left_out: dict[str, None] = {}
    for scores, paired in zip(systems.values(), zip(*rows, strict=True), strict=True):
        kept = {track.name for track in paired}
        left_out |= {track.name: None for track in scores.tracks if track.name not in kept}
    return rows, tuple(left_out)


def _partners(ours: Sequence[TrackScores], theirs: Sequence[TrackScores]) -> dict[str, TrackScores]:
    """By the names of `ours`. A name that could be either of two tracks has no partner."""
    by_name = {track.name: track for track in theirs}
    if exact := {track.name: by_name[track.name] for track in ours if track.name in by_name}:
        return exact
    own, other = ({t.name: PurePosixPath(t.name).parts for t in each} for each in (ours, theirs))
    matches = [(a, b) for a in own for b in other if end_alike(own[a], other[b])]
    left, right = Counter(a for a, _ in matches), Counter(b for _, b in matches)
    return {a: by_name[b] for a, b in matches if left[a] == right[b] == 1}


def _shared_sources(row: Sequence[TrackScores]) -> tuple[list[str], list[str]]:
    """The sources to compare, and notes on the others."""
    everyones = dict.fromkeys(source for track in row for source in track.sources)
    sources = [source for source in everyones if all(source in track.sources for track in row)]
    notes = []
    if lacking := [source for source in everyones if source not in sources]:
        notes.append(f"Not compared, as not every system has them: {', '.join(lacking)}.")
    if "other" in sources and len(set(map(_beside_other, row))) > 1:
        sources.remove("other")
        notes.append("Not compared: other, since the systems' named sources leave different rests.")
    return sources, notes


def _beside_other(track: TrackScores) -> frozenset[str]:
    named, usual = frozenset(track.sources) - {"other", "accompaniment"}, frozenset(FOUR_STEMS[:3])
    # MUSDB18's `other` is the same whichever targets a system entered.
    return usual if not named or (track.from_museval and named <= usual) else named


def _difference(first: TrackScores, second: TrackScores, sources: Sequence[str]) -> str | None:
    if first.from_museval or second.from_museval:
        if any(_outlasts(*order) for order in ((first, second), (second, first))):
            return f"it lasts {first.seconds:.0f} s and {second.seconds:.0f} s"
        return None
    floors = [[t.sources[source].mixture_si_sdr for source in sources] for t in (first, second)]
    ours, theirs = np.array(floors, float)
    if first.equal_energy != second.equal_energy:
        return "only one was mixed at equal energy"
    if abs(first.seconds - second.seconds) > LENGTH_TOLERANCE_SECONDS:
        return f"it lasts {first.seconds:.1f} s and {second.seconds:.1f} s"
    if not np.allclose(ours, theirs, rtol=0, atol=_SAME_AUDIO_DB, equal_nan=True):
        return "the untouched mixture scores differently"
    # Detectors alone may be compared on two mixes of a song, which share their labels.
    if sources and not _sound_alike([first, second]):
        return "the mixtures are loud in different places"
    return None


def _sound_alike(tracks: Sequence[TrackScores]) -> bool:
    mixtures = [track.mixture for track in tracks if track.mixture]
    return all(mixture.resembles(mixtures[0]) for mixture in mixtures)


def _outlasts(track: TrackScores, other: TrackScores) -> bool:
    """Whether `track` has scores beyond the end of `other`.

    A museval file counts whole seconds, and may end early where its last windows have no score.
    """
    end = int(other.seconds + LENGTH_TOLERANCE_SECONDS) + other.from_museval
    later = (
        sdr for scores in track.sources.values() for sdr in scores.windows["sdr"][max(end, 1) :]
    )
    return any(sdr is not None for sdr in later)


def _doubts(names: Sequence[str], rows: Rows) -> list[str]:
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    foreign = [name for name, own in columns.items() if any(t.from_museval for t in own)]
    old = [n for n, own in columns.items() if n not in foreign and not all(t.mixture for t in own)]
    changed = [row for row in rows if len({t.mixture.checksum for t in row if t.mixture}) > 1]
    remixed = [name for name, own in columns.items() if any(t.equal_energy for t in own)]
    doubts = []
    if foreign:
        doubts.append(
            f"{abridged(foreign)}: museval's files do not say what audio they are of, so only the "
            "tracks' names and lengths were checked. SiSEC 2018 used MUSDB18, not MUSDB18-HQ."
        )
    if foreign and remixed:
        doubts.append(f"{abridged(remixed)}: mixed at equal energy, which SiSEC's tracks were not.")
    if old:
        doubts.append(
            f"{abridged(old)}: no fingerprint of the audio is stored, so only the tracks' lengths "
            "and the untouched mixture's scores were checked."
        )
    if changed:
        is_alike = all(map(_sound_alike, changed))
        how = " to the sample, but alike, as after another encoding or gain" if is_alike else ""
        which = abridged([row[0].name for row in changed])
        doubts.append(f"Not the same audio{how}: {count(len(changed), 'track')} ({which}).")
    return doubts
