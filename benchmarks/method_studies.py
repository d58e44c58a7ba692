"""The tables of methods: which rows meet on which data, and what is measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import method_rows as rows
from method_rows import Row

from tfsep.corpora import TWO_STEMS


@dataclass(frozen=True)
class Study:
    """`pairs` is the pool of songs with stems, and `settings` override those of every row."""

    corpus: str
    pairs: str
    rows: tuple[Row, ...]
    measures: tuple[str, ...] = ("si_sdr",)
    network: Mapping[str, Any] = field(default_factory=lambda: rows.BAND_SPLIT)
    settings: Mapping[str, Any] = field(default_factory=dict)

    def rivals(self, row: Row) -> list[Row]:
        """Those that take part, as this study has them."""
        return [each for each in self.rows if each.name in {rival.name for rival in row.rivals}]


def _once(*ablations: Row) -> tuple[Row, ...]:
    return tuple(replace(row, seeds=1) for row in ablations)


_FLOORS = (rows.MIXTURE, rows.EQUALISER)
_PLAIN = (rows.SUPERVISED, rows.LOG_MAGNITUDES, rows.REMIXED_VOICES, rows.REMIXES)
_FEW = (
    *_FLOORS,
    *_PLAIN,
    rows.VARIED,
    *_once(rows.AUGMENTED, rows.LOG_REMIXES),
    rows.JOINT,
    rows.V,
    rows.VA,
    rows.V_ON_REMIXES,
    rows.GAN,
    rows.DOUBLED_GAN,
    rows.FACTORGAN,
    rows.NO_CP,
)

# Beyond `few`, only supervised training and V search again. The other critics take the weight
# that V chooses in both of these studies, and the other methods their choice in `few`.
_WEAK_CRITIC = {"objective": {"alpha": 1e-4}}
_JOINT = rows.JOINT.fixed({"objective": {"alpha": 0.9}})
_MAIN = (
    *_FLOORS,
    *_PLAIN,
    rows.VARIED,
    _JOINT,
    rows.V,
    rows.VA.fixed(_WEAK_CRITIC),
    rows.V_ON_REMIXES.fixed(_WEAK_CRITIC),
    rows.GAN.fixed(rows.BEST_GAN),
    rows.FACTORGAN.fixed(rows.BEST_GAN),
)

_WITHOUT_VOICES = (rows.MIXTURE, rows.NMF, rows.NOISY_REMIXES)
_JOINT_MEASURES = ("si_sdr", "mse", "unsung_db", "auroc")


def _joint(corpus: str, joint: Row) -> Study:
    likelihood = joint.variant("joint, `likelihood`", objective={"criterion": "likelihood"})
    own = (rows.LOG_MAGNITUDES, rows.DETECTION, joint, likelihood)
    return Study(corpus, "few", own, _JOINT_MEASURES)


# No other paired song has an excerpt without a voice, for `replace_silent` to replace.
_WITH_SILENCE = replace(
    _JOINT,
    name="joint, with instrumentals",
    pools={**_JOINT.pools, "data": [rows.PAIRS, "instrumentals"]},
    seeds=1,
)
_REPLACING = _WITH_SILENCE.variant("the same, `replace_silent`", objective={"replace_silent": True})

# Masks that add up to the mixture leave β nothing to do, so its control takes the paper's network.
_V, _VA = (row.fixed(_WEAK_CRITIC, seeds=1) for row in (rows.V, rows.VA))
_ADDITIVE_ONLY = _V.variant("α = 0, β > 0", objective={"alpha": 0, "beta": 0.01})

STUDIES = {
    "few": Study("mir1k", "few", _FEW),
    "more": Study("mir1k", "more", _MAIN),
    "songs": Study("songs", "few", _MAIN),
    "no-voices": Study(
        "mir1k",
        "few",
        (
            *_WITHOUT_VOICES,
            rows.GAN_ALONE,
            rows.SYNTHETIC,
            *rows.SYNTHETIC_ABLATIONS,
            rows.SOLOS_ALONE,
        ),
    ),
    "songs-no-voices": Study(
        "songs",
        "few",
        (
            *_WITHOUT_VOICES,
            rows.GAN_ALONE.fixed(rows.KEENER),
            rows.SYNTHETIC.fixed(rows.BEST_SYNTHETIC),
        ),
    ),
    "joint": _joint("mir1k", rows.JOINT),
    "songs-joint": _joint("songs", _JOINT),
    "replace-silent": Study("songs", "few", (_WITH_SILENCE, _REPLACING), _JOINT_MEASURES),
    "valid-unet": Study(
        "mir1k",
        "more",
        (*_once(rows.LOG_MAGNITUDES), _ADDITIVE_ONLY, _V, _VA),
        (
            "si_sdr",
            *(f"{source}_{ratio}" for source in TWO_STEMS for ratio in ("sdr", "sir", "sar")),
        ),
        {"name": "valid-unet", "filters": 8},
        # XLA's convolutions are slower on a CPU.
        {"xla": False},
    ),
}
