"""Corpora side by side in a table, and their tracks one by one in a CSV file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from tfsep.curation.inspection.measures import MEASURES, Measure, Reading, values
from tfsep.curation.spelling import key
from tfsep.curation.tables import aligned
from tfsep.text.writing import write_csv

Survey = Mapping[str, Sequence[Reading]]
"""The readings of each corpus, by its name."""


def table(survey: Survey) -> list[str]:
    columns = [_column(readings) for readings in survey.values()]
    rows = [[heading, *(column[heading] for column in columns)] for heading in columns[0]]
    note = "Measures are the median over tracks, with the quartiles in brackets."
    return [*aligned([["", *survey], *rows]), "", note]


def write_readings(path: Path, survey: Survey) -> None:
    figures = ["seconds", *(measure.attribute for measure in MEASURES)]
    rows = (
        [corpus, each.track.name, each.track.artist, each.track.genre]
        + [_rounded(getattr(each, figure)) for figure in figures]
        + [each.fault]
        for corpus, readings in survey.items()
        for each in readings
    )
    write_csv(path, ["corpus", "track", "artist", "genre", *figures, "fault"], rows)


def _column(readings: Sequence[Reading]) -> dict[str, str]:
    faults = Counter(each.fault for each in readings)
    sung = [each.vocal_percent > 0 for each in readings if each.vocal_percent is not None]
    return {
        "Tracks": str(len(readings)),
        "Artists": str(len({key(each.track.artist) for each in readings})),
        "Minutes": f"{sum(each.seconds or 0 for each in readings) / 60:.1f}",
        "Tracks with vocals": f"{sum(sung)} of {len(sung)}" if sung else "-",
        **{measure.heading: _quartiles(readings, measure) for measure in MEASURES},
        **{fault.capitalize(): str(faults[fault]) for fault in ("unreadable", "silent", "clipped")},
        "Stems hold each other": str(faults["overlapping"]),
    }


def _quartiles(readings: Sequence[Reading], measure: Measure) -> str:
    if not (known := values(readings, measure)):
        return "-"
    low, median, high = np.percentile(known, [25, 50, 75])
    return f"{median:z.1f} [{low:z.1f}, {high:z.1f}]"


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 2)
