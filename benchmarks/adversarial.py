"""Adversarial training against supervised training, with nine paired songs."""

from mir1k import Study, song_number

study = Study(__doc__)
# From the study's two paired singers alone, this network does not carry over to other voices.
first_songs = [track for track in study.solos if song_number(track) == 1]
solos = [track for track in study.solos if track not in first_songs]


def with_critics(*sources: str) -> dict:
    return {
        "data": study.paired + first_songs,
        "mixtures": study.mixtures if sources else None,
        "solos": dict.fromkeys(sources, solos),
        "settings": {"objective": {"critics": sources}},
    }


study.compare(
    "adversarial",
    {
        "supervised": with_critics(),
        "V": with_critics("vocals"),
    },
)
