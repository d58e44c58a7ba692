"""The sums and differences of a song's recordings that give each source."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from tfsep.core.errors import TfsepError
from tfsep.corpora.names import FOUR_STEMS, INSTRUMENTS, MAPPING_FILE, TWO_STEMS
from tfsep.corpora.recording import Recording, Terms
from tfsep.corpora.stem_names import family, lineage, owner, stem_name

# As with a name that tfsep does not know, these may stand for whatever the other sources leave.
_BROAD = ("music", "effects", "noise", "ambience", "orchestra", "instrument")
_ROLES = ("lead_vocals", "backing_vocals")
_ORDER = (*FOUR_STEMS, None)


class Division:
    """How one song's recordings are shared among `sources`.

    The mixture and the accompaniment are wholes, and every other recording is a part:

        mixture = vocals + accompaniment
        accompaniment = drums + bass + other

    A part goes to the narrowest source that it answers to, and `other` is all that the other
    sources leave. A source with no part is what its siblings leave of a whole. It is silent only
    if no recording could be hiding it.
    """

    def __init__(
        self, stems: Mapping[str, Recording], mixture: Recording | None, sources: Iterable[str]
    ) -> None:
        self._mixture, self._accompaniment = _one(mixture), _one(stems.get("accompaniment"))
        self._stems = stems
        # Batches depend on the order of the terms.
        names = sorted(stems, key=lambda stem: (_ORDER.index(family(stem)), stem))
        self._parts = {stem: stems[stem] for stem in names if stem != "accompaniment"}
        self._sources = [self._usual(source) for source in sources if source != "mixture"]
        self._named = [name for name in self._sources if name not in ("other", "accompaniment")]

    def terms(self, source: str) -> Terms | None:
        """`()` for a silent source, and `None` for one that the recordings cannot give."""
        source = self._usual(source)
        if source == "mixture":
            return self._mixture or self._all_parts()
        if source == "other":
            return self._other(self._named or FOUR_STEMS[:3])
        if source == "accompaniment" or family(source) == "vocals":
            self._refuse_unclear()
        if source == "accompaniment":
            # A file of that name that is no whole accompanies the stems beside it.
            is_part = any(source in lineage(stem) for stem in self._parts)
            return _less(self._without_voice(), self._taken(INSTRUMENTS) if is_part else ())
        if source in FOUR_STEMS:
            return _less(self._usual_stem(source), self._taken([source], but=source))
        return self._owned(source) or self._unrecorded(source)

    def stated_mixture(self) -> Terms | None:
        """The sum of the stems, if they are known to leave nothing out."""
        voices, band = self._of("vocals", None), self._stated_accompaniment()
        return voices + band if voices and band else None

    def is_whole(self) -> bool:
        """Whether the sources add up to all that the stems hold, each stem counted once."""
        sources = set(self._sources)
        if len(sources) < len(self._sources) or {"other", "accompaniment"} <= sources:
            return False
        if (total := add(map(self.terms, self._sources))) is None:
            return False
        if "other" in sources or sources == set(TWO_STEMS):
            return True
        return any(Counter(total) == Counter(each) for each in (self._mixture, self._all_parts()))

    def left_over(self) -> list[str]:
        """The stems that no source takes."""
        taken = {each for source in self._sources for _, each in self.terms(source) or ()}
        return [stem for stem, each in self._stems.items() if each not in taken]

    def _usual(self, source: str) -> str:
        return source if any(source in lineage(stem) for stem in self._parts) else stem_name(source)

    def _all_parts(self) -> Terms:
        return self._of("vocals", None) + (self._accompaniment or self._of(*INSTRUMENTS))

    def _of(self, *families: str | None) -> Terms:
        return self._sum(stem for stem in self._parts if family(stem) in families)

    def _owned(self, source: str) -> Terms:
        return self._sum(stem for stem in self._parts if owner(stem, self._named) == source)

    def _taken(self, families: Collection[str | None], but: str | None = None) -> Terms:
        """The parts in `families` that go to a named source."""
        stems = (stem for stem in self._parts if family(stem) in families)
        return self._sum(stem for stem in stems if owner(stem, self._named) not in (None, but))

    def _sum(self, stems: Iterable[str]) -> Terms:
        return tuple((1.0, self._parts[stem]) for stem in stems)

    def _is_stated(self, stem: str) -> bool:
        """A guitar is some of `other`, but only a file of that name can be taken for all of it."""
        if stem == "other":
            return any(stem in (each, each.split("/")[0]) for each in self._parts)
        return bool(self._of(stem))

    def _stated_accompaniment(self) -> Terms | None:
        is_stated = all(map(self._is_stated, INSTRUMENTS))
        return self._accompaniment or (self._of(*INSTRUMENTS) if is_stated else None)

    def _without_voice(self) -> Terms | None:
        if (stated := self._stated_accompaniment()) or not self._mixture:
            return stated or self._of(*INSTRUMENTS)
        return _less(self._mixture, self._of("vocals", None) or None)

    def _usual_stem(self, stem: str) -> Terms | None:
        """One of `FOUR_STEMS`, with all its members."""
        if self._is_stated(stem):
            return self._of(stem)
        if stem == "vocals":
            band = add([self._stated_accompaniment(), self._of(None)])
            return _less(self._mixture, band) if self._mixture else ()
        if not (self._mixture or self._accompaniment):
            return self._of(stem)
        siblings = [each for each in INSTRUMENTS if each != stem]
        if not all(map(self._is_stated, siblings)):
            return None
        return _less(self._without_voice(), self._of(*siblings))

    def _other(self, named: Collection[str]) -> Terms | None:
        if any(family(source) == "vocals" for source in named):
            self._refuse_unclear()
        left = [stem for stem in FOUR_STEMS if stem not in named]
        if (stems := add([*map(self._usual_stem, left), self._of(None)])) is not None:
            return _less(stems, self._taken([*left, None]))
        return _less(self.terms("mixture"), add(map(self.terms, named)))

    def _unrecorded(self, source: str) -> Terms | None:
        """A source that is none of the usual ones, and has no part."""
        siblings = [self._owned(each) for each in self._sources if each != source]
        is_last = siblings and all(siblings) and not _less(self._all_parts(), add(siblings))
        if self._mixture and is_last and (family(source) is None or source in _BROAD):
            return _less(self._mixture, add(siblings))
        # A song that has some instruments apart from `other` would have this one apart too.
        itemises = len(self._of("other", None)) > 1 and "other" in self._parts
        groups = set(lineage(source)) | (set() if family(source) else {"other"})
        if groups & set(self._parts) - ({"other"} if itemises else set()):
            return None
        if family(source) == "vocals":
            voices = [set(lineage(stem)) for stem in self._parts if family(stem) == "vocals"]
            if any(names.isdisjoint({*_ROLES, *self._named}) for names in voices):
                return None
            return () if voices or not self._mixture else None
        return () if itemises or not (self._mixture or self._accompaniment) else None

    def _refuse_unclear(self) -> None:
        for stem, recording in self._parts.items():
            if family(stem) is None and owner(stem, self._named) is None:
                raise TfsepError(
                    f"{recording.path}: cannot tell whether {stem} is a voice or an instrument. "
                    f'Add the line "{stem},vocals" or "{stem},other" (or "{stem},ignore") to a '
                    f"file {MAPPING_FILE} in the corpus's folder, rename it like "
                    f"{stem}_vocals or {stem}_guitar, or make it a source of its own."
                )


def add(summands: Iterable[Terms | None]) -> Terms | None:
    """A sum is unknown if any of its parts is. Terms that cancel are dropped."""
    weights: dict[Recording, float] = {}
    for terms in summands:
        if terms is None:
            return None
        for sign, recording in terms:
            weights[recording] = weights.get(recording, 0) + sign
    return tuple((weight, recording) for recording, weight in weights.items() if weight)


def _less(whole: Terms | None, part: Terms | None) -> Terms | None:
    return None if part is None else add([whole, tuple((-sign, each) for sign, each in part)])


def _one(recording: Recording | None) -> Terms:
    return ((1.0, recording),) if recording else ()
