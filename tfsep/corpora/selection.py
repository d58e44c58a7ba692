"""Choose tracks: by part of the corpus, by the sources they give, or by artist."""

import hashlib
import itertools
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.corpora import musdb18
from tfsep.corpora.names import abridged, artist_key, part_of
from tfsep.corpora.track import Track

logger = logging.getLogger(__name__)


def divide_by_name(tracks: list[Track]) -> dict[str, list[Track]]:
    """The tracks of "train", "valid" and "test", or of "all" if no folder names a part."""
    named_parts = {part_of(track.name) for track in tracks}
    if named_parts == {None}:
        return {"all": tracks}
    parts: dict[str, list[Track]] = {"train": [], "valid": [], "test": []}
    for track in tracks:
        is_held_out = "valid" not in named_parts and musdb18.is_validation_track(track)
        parts["valid" if is_held_out else part_of(track.name) or "train"].append(track)
    return parts


def select_split(parts: Mapping[str, list[Track]], split: str | None, root: Path) -> list[Track]:
    """The tracks of one split, as `open_corpus` describes it."""
    if split is None:
        return sorted(itertools.chain(*parts.values()), key=lambda track: track.name)
    if split not in ("train", "valid", "test"):
        raise TfsepError(f'Unknown split "{split}". Choose train, valid or test.')
    if "all" in parts:
        return [] if split == "valid" else parts["all"]
    tracks = parts[split] or (parts["valid"] if split == "test" else [])
    if not tracks and split != "valid":
        hint = "" if root.is_file() else " To use another part, give that part's own folder."
        raise TfsepError(f"{root}: the corpus is divided into parts but has no {split} part.{hint}")
    return tracks


def usable(tracks: Iterable[Track], sources: Sequence[str]) -> list[Track]:
    """The tracks that can give all of `sources`. The others are counted in one warning."""
    kept, dropped, held = [], [], set[str]()
    for track in tracks:
        if all(track.terms(source, sources) is not None for source in sources):
            kept.append(track)
        else:
            dropped.append(track.name)
            held.update(track.stems)
    wanted = ", ".join(sources)
    if not kept:
        hint = (
            f"They have {abridged(sorted(held), limit=10)}. Any of those can be a source, "
            "with other for all the rest."
            if held
            else f"Expected one folder per song, holding files such as {sources[0]}.wav."
        )
        raise TfsepError(
            f"No track has the stems {wanted} (looked at {abridged(dropped) or 'none'}). {hint}"
        )
    if dropped:
        logger.warning(
            "Left out %d of %d tracks, which cannot give %s: %s.",
            *(len(dropped), len(dropped) + len(kept), wanted, abridged(dropped, limit=10)),
        )
    return kept


def require_cover(tracks: Iterable[Track], sources: Sequence[str]) -> None:
    """Refuse `sources` that do not add up to each track's mixture, as separated stems always do."""
    for track in tracks:
        if track.covers(sources):
            continue
        if "other" not in sources and (left := track.division(sources).left_over()):
            fault, hint = f"leave out {abridged(left)}", "Add the source other"
        else:
            fault, hint = "overlap", "Name each stem once"
        if "accompaniment" in sources:
            hint = "Use other in place of accompaniment"
        raise TfsepError(
            f"{track.name}: the sources {', '.join(sources)} {fault}, so they do not add up to "
            f"the mixture. {hint}: other is all that the named sources leave."
        )


def hold_out_artists(
    tracks: Sequence[Track], share: float = 0.1, seed: int = 0
) -> tuple[list[Track], list[Track]]:
    """Split into `(train, valid)`, with about `share` of the tracks in `valid`.

    No artist is on both sides and neither side is empty. If two artists or more have vocals,
    both sides get some; if only one has, training keeps them. The choice depends on the seed
    and the artists' names, not on the order of `tracks`.
    """
    if not 0 < share < 1:
        raise TfsepError(f"The share to hold out must lie between 0 and 1, not {share}.")
    songs: dict[str, list[Track]] = defaultdict(list)
    for track in tracks:
        songs[artist_key(track.artist)].append(track)
    if len(songs) < 2:
        found = f'all tracks are by "{tracks[0].artist}"' if tracks else "there are no tracks"
        raise TfsepError(
            f"Cannot hold out an artist for validation: {found}. "
            'Give separate validation data, or name the tracks "Artist - Title".'
        )

    target = share * len(tracks)
    artists = sorted(songs, key=lambda artist: lot(artist, seed))
    singers = [each for each in artists if any(track.has("vocals") for track in songs[each])]
    # Training keeps the largest artist, and one with vocals if there is any.
    kept = max(singers or artists, key=lambda artist: len(songs[artist]))
    candidates = [artist for artist in dict.fromkeys(singers + artists) if artist != kept]

    # The first is taken even if too large, so it is the first that fits or else the smallest.
    openers = [artist for artist in candidates if artist in singers] or candidates
    held_out = {min(openers, key=lambda artist: max(len(songs[artist]), target))}
    count = sum(len(songs[artist]) for artist in held_out)
    for artist in candidates:
        if artist not in held_out and count + len(songs[artist]) <= round(target):
            held_out.add(artist)
            count += len(songs[artist])
    return (
        [track for track in tracks if artist_key(track.artist) not in held_out],
        [track for track in tracks if artist_key(track.artist) in held_out],
    )


def lot(name: str, seed: int) -> bytes:
    """A random sort key. Unlike a shuffle, it keeps the order of the others when one is added."""
    return hashlib.sha256(f"{seed} {name}".encode(errors="backslashreplace")).digest()
