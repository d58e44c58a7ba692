"""Which stems a user wants, and which of a model's sources make up each."""

from collections.abc import Sequence

from tfsep.core.errors import TfsepError

_ACCOMPANIMENT = "accompaniment"


def choose_stems(wanted: str | Sequence[str] | None, sources: Sequence[str]) -> list[str]:
    """The stems that `wanted` names, in any case. A text is a list with commas.

    They are sources, or the accompaniment of a model that gives its instruments apart.
    """
    if wanted is None:
        return list(sources)
    names = [name.strip() for name in (wanted.split(",") if isinstance(wanted, str) else wanted)]
    offered = [*sources, _ACCOMPANIMENT]
    by_name = {each.casefold(): each for each in offered[::-1]} | {each: each for each in sources}
    chosen = {by_name.get(name) or by_name.get(name.casefold(), "") for name in names}
    if not chosen or not all(sources_in(stem, sources) for stem in chosen):
        raise TfsepError(
            f"This model's stems are {', '.join(sources)}: it cannot give {','.join(names)!r}."
        )
    return sorted(chosen, key=offered.index)


def sources_in(stem: str, sources: Sequence[str]) -> list[str]:
    """Those that add up to `stem`. None do if the model cannot give it."""
    if stem in sources:
        return [stem]
    if stem != _ACCOMPANIMENT:
        return []
    # Scoring takes long to import, and most commands never get here.
    from tfsep.evaluation.mixing import parts_of

    parts = parts_of(stem, sources, sources)
    # A model that sets no voice apart has it in one of these.
    return parts if len(parts) < len(sources) else []
