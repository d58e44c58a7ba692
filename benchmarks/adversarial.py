"""Adversarial training against supervised training, with four paired songs."""

from mir1k import Study

study = Study(__doc__)


def with_critics(*sources: str) -> dict:
    return {
        "data": study.paired,
        "mixtures": study.mixtures if sources else None,
        "solos": dict.fromkeys(sources, study.solos),
        "settings": {"objective": {"critics": sources}},
    }


study.compare(
    "adversarial",
    {
        "supervised": with_critics(),
        "V": with_critics("vocals"),
        "VA": with_critics("vocals", "accompaniment"),
    },
)
