"""The rows of the table of methods: what each learns from, and the settings to choose among."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from method_scores import RATE

from tfsep.core.settings import merged

PAIRS = "pairs"
"""Stands for the pool of songs with stems that a study has: `few` or `more`."""

BUDGET = {
    "epochs": 6,
    "steps_per_epoch": 100,
    "batch_size": 4,
    "patience": 6,
    "optimizer": "muon",
    "learning_rate": 0.003,
    "warmup_steps": 20,
    "schedule": "linear",
    "weight_decay": 0.05,
    "clip_norm": 5,
    "xla": True,
}
BAND_SPLIT = {
    "name": "band-split",
    "sample_rate": RATE,
    "channels": 1,
    "hop": 256,
    "cells": 32,
    "cell_widths": [1] * 8,
    "features": 48,
    "band_summary": 16,
    "frame_features": 96,
    "dilations": [1, 2, 4, 1],
    "gated": True,
}
# The length that the papers' objectives take with this network, 128 frames.
_SECONDS = {"seconds": 4.064}
_EFFECTS = ("pitch_semitones", "eq_db", "gain_db", "rearrange", "produce", "instrumental")
_PLAIN = dict.fromkeys((*_EFFECTS, "remix", "swap", "mono", "one_sided", "lowpass"), 0)
_BOTH = {"vocals": "vocals", "accompaniment": "accompaniment"}


@dataclass(frozen=True)
class Row:
    """Attributes:
    recipe: A recipe's name, or "mixture", "equaliser" or "nmf", which are not networks.
    pools: The pools that each argument of `train` gets.
    candidates: Further settings, of which the selection singers choose one, with seed 0.
    seeds: 3 for a main row, and 1 for an ablation.
    like: A row whose settings and chosen candidate this one takes, before its own settings.
    rivals: Rows that learn from no more than this one does.
    """

    name: str
    recipe: str
    pools: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    candidates: tuple[Mapping[str, Any], ...] = ({},)
    seeds: int = 3
    like: "Row | None" = None
    rivals: tuple["Row", ...] = ()

    def variant(self, name: str, **settings: Any) -> "Row":
        """This row with its chosen candidate and `settings`, to be compared with it."""
        return Row(name, self.recipe, self.pools, settings, seeds=1, like=self, rivals=(self,))

    def fixed(self, candidate: Mapping[str, Any], seeds: int = 3) -> "Row":
        """This row without a search, for a study that takes over another's choice."""
        return replace(self, candidates=(candidate,), seeds=seeds)


def _objective(name: str, *values: Any) -> tuple[dict[str, Any], ...]:
    return tuple({"objective": {name: value}} for value in values)


def _supervised(name: str, pools: dict[str, Any], augmentation: dict[str, Any]) -> Row:
    return Row(name, "band-split", pools, {**_SECONDS, "augmentation": augmentation})


MIXTURE = Row("the untouched mixture", "mixture", seeds=1)
EQUALISER = Row("fixed equaliser", "equaliser", {"data": [PAIRS]}, seeds=1)
SUPERVISED = replace(
    _supervised("supervised", {"data": [PAIRS]}, _PLAIN),
    candidates=({}, {"learning_rate": 0.001}),
    rivals=(EQUALISER,),
)
VARIED = replace(_supervised("supervised, augmented", {"data": [PAIRS]}, {}), rivals=(SUPERVISED,))
_REMIX = {**_PLAIN, "remix": 0.85}
REMIXED_VOICES = replace(
    _supervised("remixes, solo voices", {"data": [PAIRS], "solos": {"vocals": "vocals"}}, _REMIX),
    rivals=(SUPERVISED,),
)
REMIXES = replace(
    _supervised("remixes, both solos", {"data": [PAIRS], "solos": _BOTH}, _REMIX),
    rivals=(SUPERVISED,),
)
AUGMENTED = replace(
    _supervised("remixes, both solos, augmented", {"data": [PAIRS], "solos": _BOTH}, {}),
    rivals=(REMIXES,),
)
LOG_MAGNITUDES = Row(
    "supervised, papers' loss",
    "adversarial",
    {"data": [PAIRS]},
    {"objective": {"critics": []}},
    rivals=(EQUALISER,),
)

_CRITICS = {"critic_steps": 1, "critic_filters": 8}
_UNPAIRED = {"data": [PAIRS], "mixtures": ["mixtures"]}
V = Row(
    "adversarial V",
    "adversarial",
    {**_UNPAIRED, "solos": {"vocals": "vocals"}},
    {"objective": _CRITICS},
    _objective("alpha", 1e-4, 1e-3, 1e-2),
    rivals=(SUPERVISED, LOG_MAGNITUDES, REMIXED_VOICES),
)
VA = replace(
    V,
    name="adversarial VA",
    pools={**_UNPAIRED, "solos": _BOTH},
    settings={"objective": {**_CRITICS, "critics": list(_BOTH)}},
    rivals=(SUPERVISED, LOG_MAGNITUDES, REMIXES),
)
# The papers' objectives remix only the songs of `data`, so the solo voices go there too.
_WITH_VOICES, _ALL_REMIXED = {"data": [PAIRS, "vocals"]}, {"augmentation": {"remix": 1}}
LOG_REMIXES = Row(
    "remixes, solo voices, papers' loss",
    "adversarial",
    _WITH_VOICES,
    {**LOG_MAGNITUDES.settings, **_ALL_REMIXED},
    rivals=(LOG_MAGNITUDES,),
)
V_ON_REMIXES = replace(
    V,
    name="adversarial V on remixes",
    pools={**V.pools, **_WITH_VOICES},
    settings={**V.settings, **_ALL_REMIXED},
    candidates=V.candidates[:2],
    rivals=(REMIXED_VOICES, LOG_REMIXES),
)

_GAN = {"discriminator_steps": 1, "discriminator_filters": 4}
_STRONGER = {"discriminator_steps": 2, "discriminator_filters": 8}
BEST_GAN = {"learning_rate": 0.01, "objective": _STRONGER}
_GAN_CANDIDATES = (
    {"learning_rate": 0.003},
    {"learning_rate": 0.001},
    {"learning_rate": 0.01},
    {"learning_rate": 0.003, "objective": _STRONGER},
    BEST_GAN,
)
GAN = Row(
    "GAN",
    "factorgan",
    _UNPAIRED,
    {"objective": {**_GAN, "factorisation": "joint"}},
    _GAN_CANDIDATES,
)
DOUBLED_GAN = replace(
    GAN,
    name="GAN, doubled filters",
    # The two under which the GAN does best.
    candidates=(
        {"learning_rate": 0.003, "objective": {"discriminator_filters": 8}},
        {"learning_rate": 0.01, "objective": {**_STRONGER, "discriminator_filters": 16}},
    ),
    rivals=(GAN,),
)
FACTORGAN = Row(
    "FactorGAN",
    "factorgan",
    {**_UNPAIRED, "solos": _BOTH},
    {"objective": _GAN},
    _GAN_CANDIDATES,
    rivals=(SUPERVISED, REMIXES, GAN, DOUBLED_GAN),
)
NO_CP = FACTORGAN.variant("FactorGAN without p", objective={"p_dependency": False})

JOINT = Row(
    "joint detection",
    "multitask",
    {"data": [PAIRS], "labelled": ["mixtures"]},
    {"network": {"detector": True}},
    _objective("alpha", 0.9, 0.99),
    rivals=(SUPERVISED, LOG_MAGNITUDES),
)
DETECTION = Row(
    "detection alone",
    "multitask",
    {"labelled": ["mixtures"]},
    {"network": {"detector": True}, "objective": {"alpha": 0}},
    seeds=1,
)

_NO_VOICES = {"mixtures": ["mixtures"], "solos": {"accompaniment": "accompaniment"}}
NMF = Row("NMF", "nmf", {"data": ["accompaniment"]}, seeds=1)
# The plain remix of the same recordings: a whole song stands in for the voice that it holds.
NOISY_REMIXES = _supervised(
    "remixes, songs as voices",
    {"solos": {**_BOTH, "vocals": "mixtures"}},
    _REMIX,
)
SOLOS_ALONE = replace(
    _supervised("remixes, both solos, no pairs", {"solos": _BOTH}, _REMIX), seeds=1
)
_SYNTHETIC = {"discriminator_filters": 8, "scales": 2}
KEENER = {"learning_rate": 0.003, "objective": {"discriminator_filters": 16}}
BEST_SYNTHETIC = merged(KEENER, {"objective": {"gan_weight": 4}})
GAN_ALONE = Row(
    "GAN alone",
    "synthetic-mixtures",
    _NO_VOICES,
    {"objective": {**_SYNTHETIC, "terms": ["gan_c"]}, "learning_rate": 0.001},
    ({}, KEENER),
)
SYNTHETIC = Row(
    "synthetic mixtures",
    "synthetic-mixtures",
    _NO_VOICES,
    {"objective": {**_SYNTHETIC, "detach_voice": True}, "learning_rate": 0.001},
    (*_objective("gan_weight", 1, 4), BEST_SYNTHETIC),
    rivals=(NMF, NOISY_REMIXES, GAN_ALONE),
)


def _without(*terms: str) -> Row:
    kept = [term for term in ("r1", "r2", "r3", "r4", "gan_c", "gan_a") if term not in terms]
    name = " and ".join(f"`{term}`" for term in terms)
    return SYNTHETIC.variant(f"without {name}", objective={"terms": kept})


SYNTHETIC_ABLATIONS = (
    *(_without(term) for term in ("r4", "gan_a", "gan_c")),
    _without("gan_a", "gan_c"),
    SYNTHETIC.variant("the paper's weights", objective={"gan_weight": 0.5, "detach_voice": False}),
)
