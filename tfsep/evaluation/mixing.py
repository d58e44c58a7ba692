"""How stems make up a mixture: which of them belong together, and at what balance."""

import functools
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from tfsep.corpora import TWO_STEMS, TrackAudio
from tfsep.corpora.stem_names import family, owner, stem_name
from tfsep.evaluation.metrics import level
from tfsep.evaluation.records import ABSENT_DB


def groups(sources: Sequence[str]) -> list[Sequence[str]]:
    """The sets of sources that museval scores together. The vocals keep their last score."""
    if set(sources) > set(TWO_STEMS):
        # The accompaniment contains the instruments, so it cannot be scored beside them.
        return [[source for source in sources if source != "accompaniment"], TWO_STEMS]
    return [sources] if sources else []


def partitions(audio: TrackAudio) -> Iterator[tuple[Sequence[str], list[np.ndarray]]]:
    """Each of the `groups` with its stems, followed by the rest of the mixture if there is one."""
    for group in groups(list(audio.stems)):
        stems = [audio.stems[source] for source in group]
        rest = audio.mixture - sum(stems)
        # What a lossy mixture differs by from all of its stems is no source.
        is_whole = set(group) == set(TWO_STEMS) or ("other" in group and len(group) > 1)
        if not is_whole and level(rest, audio.mixture) > -ABSENT_DB:
            stems.append(rest)
        yield group, stems


def parts_of(source: str, sources: Collection[str], stems: Collection[str]) -> list[str]:
    """Which of a system's `stems` add up to its estimate of `source`, one of `sources`.

    As in a corpus, a stem goes to the narrowest source that it answers to, and else to `other`.
    """
    names = {stem: stem_name(stem) for stem in stems}
    parts = {stem: name for stem, name in names.items() if name != "accompaniment"}
    if (wanted := stem_name(source)) == "accompaniment":
        whole = [stem for stem in stems if stem not in parts]
        return whole or [stem for stem, name in parts.items() if family(name) != "vocals"]
    named = {stem_name(each) for each in sources} - {"other", "accompaniment"}
    named = named or {"vocals", "drums", "bass"}
    return [stem for stem, name in parts.items() if (owner(name, named) or "other") == wanted]


def regrouped(stems: Mapping[str, np.ndarray], sources: Collection[str]) -> dict[str, np.ndarray]:
    """Those of `sources` that a system's `stems` can give."""
    parts = {source: parts_of(source, sources, stems) for source in sources}
    return {
        source: functools.reduce(np.add, (stems[stem] for stem in own))
        for source, own in parts.items()
        if own
    }


def at_equal_energy(
    audio: TrackAudio, vocals: np.ndarray, accompaniment: np.ndarray
) -> TrackAudio | None:
    """Remix as the MIR-1K benchmark does, with the accompaniment scaled to the vocals' energy.

    The result is `None` if either is silent.
    """
    if not (vocals.any() and accompaniment.any()):
        return None
    wanted, present = (np.square(stem, dtype=np.float64).sum() for stem in (vocals, accompaniment))
    gain = float(np.sqrt(wanted / present))
    voices = {
        name: stem for name, stem in audio.stems.items() if family(stem_name(name)) == "vocals"
    }
    stems = {name: stem * (1 if name in voices else gain) for name, stem in audio.stems.items()}
    if "other" in stems and set(stems) - {"other", "accompaniment"}:
        # It holds the voices that no source names, and those keep their level.
        stems["other"] += (1 - gain) * (vocals - sum(voices.values()))
    return TrackAudio(vocals + gain * accompaniment, stems, audio.sample_rate)
