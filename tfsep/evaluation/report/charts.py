"""The report's charts, as inline SVG that takes its colours from the style sheet."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Self

import numpy as np

from tfsep.evaluation.detection import Detection

_WIDTH, _MARGIN = 460, 18
_BARS_TOP, _BARS_BOTTOM, _DOTS_Y, _LABELS_Y = 8, 118, 134, 162
_BINS_PER_TICK = 5
_INTERQUARTILE_RANGES = 2
_ROC_SIDE, _ROC_POINTS = 240, 200


@dataclass(frozen=True)
class Axis:
    """A range of decibels with round ends. A value beyond it is drawn at its edge."""

    low: int
    high: int
    step: int

    @classmethod
    def around(cls, values: Sequence[float]) -> Self:
        """Without the far outliers that nearly silent windows make, which would hide the rest."""
        least, lower, upper, most = np.percentile(values or [0], [0, 25, 75, 100])
        reach = _INTERQUARTILE_RANGES * (upper - lower)
        low, high = max(least, lower - reach), min(most, upper + reach)
        step = next((step for step in (1, 2, 5, 10) if high - low <= 7 * step), 20)
        return cls(step * math.floor(low / step), step * (math.floor(high / step) + 1), step)

    def x(self, value: float) -> float:
        share = np.clip((value - self.low) / (self.high - self.low), 0, 1)
        return round(_MARGIN + float(share) * (_WIDTH - 2 * _MARGIN), 1)


def histogram(windows: Sequence[float], tracks: Iterable[tuple[str, float]], axis: Axis) -> str:
    """Bars for the SDR of `windows` with their median and mean, above a dot for each track."""
    ticks = range(axis.low, axis.high + 1, axis.step)
    edges = np.linspace(axis.low, axis.high, _BINS_PER_TICK * (len(ticks) - 1) + 1)
    counts, _ = np.histogram(np.clip(windows, axis.low, axis.high), edges)
    parts = []
    for tick in ticks:
        parts.append(_upright("grid", axis.x(tick), _DOTS_Y + 10))
        parts.append(f'<text x="{axis.x(tick)}" y="{_LABELS_Y}">{tick}</text>')
    for left, right, count in zip(edges, edges[1:], counts, strict=False):
        height = (_BARS_BOTTOM - _BARS_TOP) * count / counts.max()
        parts.append(
            f'<rect class="bar" x="{axis.x(left) + 0.5}" y="{_BARS_BOTTOM - height:.1f}" '
            f'width="{axis.x(right) - axis.x(left) - 1:.1f}" height="{height:.1f}"/>'
        )
    parts.append(_upright("median", axis.x(float(np.median(windows))), _BARS_BOTTOM))
    parts.append(_upright("mean", axis.x(float(np.mean(windows))), _BARS_BOTTOM))
    parts += [
        f'<circle class="dot" cx="{axis.x(sdr)}" cy="{_DOTS_Y}" r="4">'
        f"<title>{escape(name)}: {sdr:z.2f} dB</title></circle>"
        for name, sdr in tracks
    ]
    return _svg("Histogram of SDR in dB", f"0 0 {_WIDTH} {_LABELS_Y + 6}", parts)


def roc_curve(frames: Detection) -> str:
    """The share of sung frames found, over the share of the others mistaken for them."""
    thresholds = np.quantile(frames.likelihoods, np.linspace(0, 1, _ROC_POINTS))
    rejected, missed = (
        _ROC_SIDE * np.searchsorted(np.sort(frames.likelihoods[kind]), thresholds) / kind.sum()
        for kind in (~frames.sung, frames.sung)
    )
    points = " ".join(f"{_ROC_SIDE - x:.1f},{y:.1f}" for x, y in zip(rejected, missed, strict=True))
    side, middle = _ROC_SIDE, _ROC_SIDE // 2
    parts = [
        f'<path class="grid" d="M0 {side}V0H{side}V{side}H0L{side} 0"/>',
        f'<polyline class="curve" points="{points} 0,{side}"/>',
        f'<text x="{middle}" y="{side + 18}">False positive rate</text>',
        f'<text transform="translate(-10 {middle}) rotate(-90)">True positive rate</text>',
        f'<text x="-10" y="{side + 18}">0</text><text x="-12" y="8">1</text>',
        f'<text x="{side - 4}" y="{side + 18}">1</text>',
    ]
    return _svg("ROC curve", f"-28 -6 {side + 36} {side + 32}", parts)


def _upright(kind: str, x: float, bottom: int) -> str:
    return f'<path class="{kind}" d="M{x} 0V{bottom}"/>'


def _svg(label: str, view: str, parts: Iterable[str]) -> str:
    return f'<svg role="img" aria-label="{label}" viewBox="{view}">{"".join(parts)}</svg>'
