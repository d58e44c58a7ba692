"""Recordings of one instrument alone, and the source that each teaches."""

from collections.abc import Mapping, Sequence

from tfsep.core.errors import TfsepError
from tfsep.corpora import Track
from tfsep.corpora.names import INSTRUMENTS
from tfsep.corpora.stem_names import family, owner, stem_name
from tfsep.data.separation.songs import Format, Song, cache_solos


def source_of(solo: str, sources: Sequence[str]) -> str:
    """The narrowest of `sources` that holds it: drums are a two-stem model's accompaniment."""
    if solo in sources:
        return solo
    usual = {stem_name(source): source for source in sources}
    name = stem_name(solo)
    if found := owner(name, usual):
        return usual[found]
    if family(name) in INSTRUMENTS and "accompaniment" in usual:
        return usual["accompaniment"]
    families = {family(source) for source in usual.keys() - {"other"}}
    # An accompaniment may hold drums, and vocals may be the lead vocals.
    held = set(INSTRUMENTS) if name == "accompaniment" else {family(name)}
    if "other" in usual and None not in held and families.isdisjoint(held):
        return usual["other"]
    raise TfsepError(
        f"Solo recordings of {solo} belong to no one source of a model of {', '.join(sources)}. "
        "Give them under the name of the source that they are part of."
    )


def cache_by_source(solos: Mapping[str, Sequence[Track]], source: str, like: Format) -> list[Song]:
    """All of `solos`, which are by the names that the user gave, that teach `source`."""
    return [
        song
        for name, tracks in solos.items()
        if source_of(name, like.sources) == source
        for song in cache_solos(tracks, source, like, name)
    ]


def cache_leads(solos: Mapping[str, Sequence[Track]], like: Format) -> list[Song]:
    """The solos of `other`: single instruments that are neither drums nor bass."""
    if not (tracks := solos.get("other")):
        return []
    return cache_solos(tracks, source_of("other", like.sources), like, "other")
