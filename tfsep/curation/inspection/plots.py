"""One box plot per measure, with a row for each corpus and a dot for each track."""

import logging
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tfsep.core import files
from tfsep.core.errors import TfsepError
from tfsep.core.optional import require
from tfsep.curation.inspection.measures import MEASURES, values
from tfsep.curation.inspection.summary import Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

_FORMATS = (".png", ".svg", ".pdf")
_LONGEST_LABEL = 40


def check_plot(path: Path) -> None:
    """Fail before the measuring, which can take long."""
    if path.suffix.lower() not in _FORMATS:
        raise TfsepError(f"{path}: a plot's name must end in one of {', '.join(_FORMATS)}.")
    require("matplotlib", "plot", "Plotting")


def write_plot(path: Path, survey: Survey) -> None:
    with warnings.catch_warnings(record=True) as caught, files.atomic(path) as partial:
        warnings.simplefilter("always", UserWarning)
        figure(survey).savefig(partial, format=path.suffix[1:].lower(), dpi=150)
    if any("missing from font" in str(each.message) for each in caught):
        logger.warning("%s: the font lacks some characters of the corpora's names.", path)


def figure(survey: Survey) -> "Figure":
    from matplotlib.figure import Figure

    page = Figure(figsize=(12, 1 + 0.6 * len(survey)), layout="constrained")
    panels = page.subplots(1, len(MEASURES), sharey=True)
    for panel, measure in zip(panels, MEASURES, strict=True):
        for row, readings in enumerate(survey.values()):
            _draw_row(panel, row, values(readings, measure))
        panel.set_xlabel(measure.heading)
        panel.grid(axis="x", color="0.9")
        panel.set_axisbelow(True)
        panel.spines[["top", "right", "left"]].set_visible(False)
        panel.tick_params(left=False)
        if not panel.collections:
            panel.set_xticks([])
        elif measure.attribute.endswith("percent"):
            panel.set_xlim(-3, 103)
    labels = list(map(_label, survey))
    panels[0].set_yticks(range(len(survey)), labels, parse_math=False, usetex=False)
    panels[0].set_ylim(len(survey) - 0.5, -0.5)
    return page


def _draw_row(panel: "Axes", row: int, known: list[float]) -> None:
    if not known:
        place = panel.get_yaxis_transform()
        panel.text(0.5, row, "not known", color="0.5", ha="center", va="center", transform=place)
        return
    heights = row + np.random.default_rng(0).uniform(-0.2, 0.2, len(known))
    opacity = np.clip(5 / np.sqrt(len(known)), 0.05, 0.7)
    panel.scatter(known, heights, 14, f"C{row % 10}", alpha=opacity, linewidths=0)
    panel.boxplot(
        known,
        positions=[row],
        widths=0.6,
        orientation="horizontal",
        showfliers=False,
        showcaps=False,
        manage_ticks=False,
        medianprops={"color": "black", "linewidth": 2},
    )


def _label(name: str) -> str:
    """Paths differ at their ends, and may hold characters that no font or SVG file can."""
    text = "".join(each if each.isprintable() else "?" for each in name)
    return text if len(text) <= _LONGEST_LABEL else f"…{text[1 - _LONGEST_LABEL :]}"
