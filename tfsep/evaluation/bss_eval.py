"""SIR, SAR and ISR, which need BSS Eval's slow projections and so come from museval."""

from collections.abc import Mapping
from types import ModuleType

import numpy as np

from tfsep.core.optional import require
from tfsep.evaluation.metrics import LIMIT_DB, is_silent_to_museval, windows

BSS_METRICS = ("sir", "sar", "isr")


def load_museval() -> ModuleType:
    return require("museval", extra="museval", purpose="Scoring SIR, SAR and ISR")


def windowed_bss_eval(
    references: Mapping[str, np.ndarray], estimates: Mapping[str, np.ndarray], sample_rate: int
) -> dict[str, dict[str, list[float | None]]]:
    """Each of `BSS_METRICS` per one-second window, by source; `None` where it is undefined."""
    count = len(windows(len(next(iter(references.values()))), sample_rate))
    scores: dict[str, dict[str, list[float | None]]] = {
        source: {metric: [None] * count for metric in BSS_METRICS} for source in references
    }
    audible = [source for source in references if not is_silent_to_museval(references[source])]
    scored = [source for source in audible if not is_silent_to_museval(estimates[source])]
    if not scored:
        return scores

    # museval refuses a silent estimate, but its reference must stay to count as interference in
    # the others. So the reference stands in for it, and that score is discarded.
    stand_ins = [(estimates if source in scored else references)[source] for source in audible]
    _, isr, sir, sar = load_museval().evaluate(
        np.array([references[source] for source in audible], np.float64),
        np.array(stand_ins, np.float64),
        win=sample_rate,
        hop=sample_rate,
    )
    for source in scored:
        for metric, values in zip(BSS_METRICS, (sir, sar, isr), strict=True):
            scores[source][metric] = [_finite(value) for value in values[audible.index(source)]]
    return scores


def _finite(value: float) -> float | None:
    if np.isnan(value):
        return None
    return -LIMIT_DB if value == -np.inf else min(float(value), LIMIT_DB)
