"""Deal tracks to parts so that no artist is in two."""

from collections import Counter
from collections.abc import Mapping, Sequence

from scipy.cluster.hierarchy import DisjointSet

from tfsep.core.errors import TfsepError
from tfsep.corpora.selection import lot
from tfsep.corpora.track import Track
from tfsep.curation.spelling import artist_keys, key

_Kind = tuple[str, object]


def by_artist(tracks: Sequence[Track]) -> dict[str, list[Track]]:
    """The tracks that must stay together. A duet ties both its artists' tracks into one group."""
    credits = {track.artist: sorted(artist_keys(track.artist)) for track in tracks}
    linked = DisjointSet(name for names in credits.values() for name in names)
    for first, *others in credits.values():
        for other in others:
            linked.merge(first, other)
    labels = {linked[min(names)]: min(names) for names in linked.subsets()}
    groups: dict[str, list[Track]] = {}
    for track in tracks:
        groups.setdefault(labels[linked[credits[track.artist][0]]], []).append(track)
    return groups


def divide(
    tracks: Sequence[Track], shares: Mapping[str, float], seed: int
) -> dict[str, list[Track]]:
    """Each part gets about its share of the tracks, of each genre, and of those with vocals.

    A part is empty only if its share is 0. The order of `tracks` does not matter.
    """
    groups = by_artist(tracks)
    wanted = {part: share for part, share in shares.items() if share}
    if len(groups) < len(wanted):
        artists = ", ".join(f'"{group[0].artist}"' for group in groups.values())
        raise TfsepError(
            f"Cannot fill {len(wanted)} parts: all tracks are by {artists}, or tied to them. "
            'Name the tracks "Artist - Title", give --metadata, or set a share to 0.'
        )
    dealt: dict[str, list[list[Track]]] = {part: [] for part in shares}
    held: dict[str, Counter[_Kind]] = {part: Counter() for part in wanted}
    seen: Counter[_Kind] = Counter()
    # Large groups go first, so that small ones can even out what they leave.
    for name in sorted(groups, key=lambda name: (-len(groups[name]).bit_length(), lot(name, seed))):
        kinds = Counter(kind for track in groups[name] for kind in _kinds(track))
        seen.update(kinds)
        strain = {part: _strain(kinds, held[part], seen, share) for part, share in wanted.items()}
        part = min(strain, key=strain.__getitem__)
        dealt[part].append(groups[name])
        held[part].update(kinds)
    for part in wanted:
        if not dealt[part]:
            dealt[part].append(_give_up_one(max(dealt.values(), key=len)))
    return {
        part: sorted((track for group in own for track in group), key=lambda track: track.name)
        for part, own in dealt.items()
    }


def _kinds(track: Track) -> list[_Kind]:
    return [("any", None), ("genre", key(track.genre or "")), ("sung", _is_sung(track))]


def _is_sung(track: Track) -> bool:
    return track.has("vocals")


def _strain(
    added: Counter[_Kind], held: Counter[_Kind], seen: Counter[_Kind], share: float
) -> float:
    """How much `added` raises a part's squared distance from its share of all that was seen."""
    return sum(n * (held[kind] + n / 2 - share * seen[kind]) for kind, n in added.items()) / share


def _give_up_one(groups: list[list[Track]]) -> list[Track]:
    """The smallest group, and one with vocals if another with vocals stays."""
    sung = [group for group in groups if any(map(_is_sung, group))]
    unsung = [group for group in groups if not any(map(_is_sung, group))]
    smallest = min(sung if len(sung) > 1 else unsung, key=len)
    groups.remove(smallest)
    return smallest
