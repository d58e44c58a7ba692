"""Choose the sources on which a system and a corpus can be scored together."""

import logging
from collections.abc import Sequence

from tfsep.core.errors import TfsepError
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, Track
from tfsep.corpora.stem_names import family, stem_name
from tfsep.evaluation.mixing import parts_of

logger = logging.getLogger(__name__)


def of_corpus(tracks: Sequence[Track]) -> tuple[str, ...]:
    """For an oracle: the usual stems of music, or else the stems as the corpus names them."""
    names = sorted({stem.split("/")[0] for track in tracks for stem in track.stems})
    has_voice = any(family(name) == "vocals" or name == "accompaniment" for name in names)
    if "dialogue" in names or (not has_voice and not all(map(family, names))):
        return tuple(names)
    all_have_four = all(track.terms("drums") is not None for track in tracks)
    return (*FOUR_STEMS, "accompaniment") if all_have_four else TWO_STEMS


def shared(given: Sequence[str], tracks: Sequence[Track]) -> tuple[str, ...]:
    """The `given` sources, of which those that no track has apart are merged into wider ones."""
    sources = tuple(given)
    if "other" in given or "accompaniment" in given:
        lacking = [source for source in given if not _is_apart(source, given, tracks)]
        voices = ["vocals"] * any(family(stem_name(source)) == "vocals" for source in lacking)
        sources = tuple(dict.fromkeys([*voices, *(s for s in given if s not in lacking)]))
        if lacking and set(sources) - {"other", "accompaniment"} == {"vocals"}:
            sources = TWO_STEMS
    if not set(sources) - {"other", "accompaniment"} or set(sources) == set(given):
        return tuple(given)
    merged = ", ".join(source for source in given if source not in sources and source != "other")
    logger.info("No track has %s apart, so the scores are of %s.", merged, ", ".join(sources))
    return sources


def requested(sources: Sequence[str], given: Sequence[str]) -> tuple[str, ...]:
    """`sources` by their usual names, if a system that gives the stems `given` has them all."""
    sources = tuple(dict.fromkeys(each if each in given else stem_name(each) for each in sources))
    if given and (lacking := [each for each in sources if not parts_of(each, sources, given)]):
        raise TfsepError(
            f"There is no estimate of {', '.join(lacking)}. The system gives {', '.join(given)}."
        )
    return sources


def _is_apart(source: str, sources: Sequence[str], tracks: Sequence[Track]) -> bool:
    if source in ("other", *TWO_STEMS):
        return True
    if source in FOUR_STEMS:
        return any(track.terms(source, sources) is not None for track in tracks)
    return any(track.terms(source, sources) for track in tracks)
