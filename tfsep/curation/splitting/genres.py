"""Leave tracks out until the genres have the shares that are wanted."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.core.files import user_path
from tfsep.core.settings import unknown
from tfsep.corpora.manifest import is_manifest
from tfsep.corpora.names import abridged
from tfsep.corpora.selection import lot
from tfsep.corpora.track import Track
from tfsep.curation.spelling import key
from tfsep.curation.splitting.pooling import genres_of
from tfsep.text import Column, parse_number, read_table

logger = logging.getLogger(__name__)

_COLUMNS = (
    Column("genre", aliases=("style", "name")),
    Column("share", float, aliases=("weight", "percent", "proportion", "count", "tracks", "songs")),
)


def read_target(target: str, tracks: Sequence[Track]) -> dict[str, float]:
    """Weights by genre key, from "uniform", "pop=2,rock=1", a table, or a corpus to resemble."""
    present = {key(track.genre): track.genre for track in tracks if track.genre}
    if not present:
        raise TfsepError("No track has a genre. Tag the files, or give --metadata.")
    path = user_path(target)
    if target.casefold() == "uniform":
        return dict.fromkeys(present, 1.0)
    if "=" in target and not path.exists():
        return _weights(map(_inline_entry, target.split(",")), present)
    if not path.exists():
        raise TfsepError(
            f'{target}: no such file. Expected "uniform", shares such as "pop=2,rock=1", '
            "a table of genres and shares, or a corpus."
        )
    if path.is_dir() or is_manifest(path):
        return _weights_like(path, present)
    rows = read_table(path, _COLUMNS)
    return _weights([(f"{path}, line {r.line}", r["genre"], r["share"]) for r in rows], present)


def rebalance(tracks: Sequence[Track], weights: Mapping[str, float], seed: int) -> list[Track]:
    """The most tracks that have these shares, to the nearest track. None is repeated."""
    by_genre: dict[str, list[Track]] = defaultdict(list)
    for track in tracks:
        by_genre[key(track.genre or "")].append(track)
    scarcest = min(weights, key=lambda genre: len(by_genre[genre]) / weights[genre])
    scale = len(by_genre[scarcest]) / weights[scarcest]
    kept = [
        track
        for genre, weight in weights.items()
        for track in _most_varied_first(by_genre[genre], seed)[: round(scale * weight)]
    ]
    others = sum(len(own) for genre, own in by_genre.items() if genre not in weights)
    if len(kept) < len(tracks):
        logger.info(
            "Balancing kept %d of %d tracks. The scarcest genre is %s; %d had none of the genres.",
            *(len(kept), len(tracks), by_genre[scarcest][0].genre, others),
        )
    return kept


def _most_varied_first(tracks: Sequence[Track], seed: int) -> list[Track]:
    """One track of each artist, then a second of each, and so on."""
    taken: Counter[str] = Counter()
    turns = {}
    for track in sorted(tracks, key=lambda track: lot(track.name, seed)):
        taken[key(track.artist)] += 1
        turns[track] = taken[key(track.artist)]
    return sorted(turns, key=turns.__getitem__)


def _inline_entry(text: str) -> tuple[str, str, float]:
    genre, _, share = text.rpartition("=")
    if not genre.strip():
        raise TfsepError(f'--genres: expected GENRE=SHARE, such as pop=0.4, not "{text}".')
    try:
        return "--genres", genre.strip(), parse_number(share.strip().removesuffix("%"))
    except TfsepError as error:
        raise TfsepError(f"--genres: the share of {genre.strip()}: {error}") from None


def _weights(
    entries: Iterable[tuple[str, str, float]], present: Mapping[str, str]
) -> dict[str, float]:
    """Of `(where it was written, genre, share)`."""
    weights: dict[str, float] = {}
    for place, genre, share in entries:
        if share < 0:
            raise TfsepError(f"{place}: the share of {genre} is negative.")
        if key(genre) in weights:
            raise TfsepError(f"{place}: {genre} is given twice.")
        if share and key(genre) not in present:
            raise TfsepError(f"{place}: {unknown('genre', genre, present.values())}")
        weights[key(genre)] = share
    if not 0 < (total := sum(weights.values())) < math.inf:
        raise TfsepError("--genres gives no genre a share.")
    return {genre: weight / total for genre, weight in weights.items() if weight}


def _weights_like(corpus: Path, present: Mapping[str, str]) -> dict[str, float]:
    genres = genres_of(corpus)
    counts = Counter(key(genre) for genre in genres if key(genre) in present)
    if not counts:
        raise TfsepError(f"{corpus}: none of its tracks has a genre that the data has.")
    if missing := sorted({genre for genre in genres if key(genre) not in present}):
        logger.warning("%s has genres that the data lacks: %s.", corpus, abridged(missing))
    return dict(counts)
