"""How stems make up a mixture: which of them belong together, and at what balance."""

from collections.abc import Iterator, Sequence

import numpy as np

from tfsep.corpora import FOUR_STEMS, TWO_STEMS, TrackAudio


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
        if set(group) not in (set(TWO_STEMS), set(FOUR_STEMS)):
            stems.append(audio.mixture - sum(stems))
        yield group, stems


def at_equal_energy(audio: TrackAudio, sources: Sequence[str]) -> TrackAudio | None:
    """Remix as the MIR-1K benchmark does, with the accompaniment scaled to the vocals' energy.

    `audio` needs both of those stems, and the result keeps `sources`. It is `None` if either is
    silent.
    """
    vocals, accompaniment = (audio.stems[source] for source in TWO_STEMS)
    if not (vocals.any() and accompaniment.any()):
        return None
    wanted, present = (np.square(stem, dtype=np.float64).sum() for stem in (vocals, accompaniment))
    gain = float(np.sqrt(wanted / present))
    stems = {name: audio.stems[name] * (1 if name == "vocals" else gain) for name in sources}
    return TrackAudio(vocals + gain * accompaniment, stems, audio.sample_rate)
