"""Scores as rows of text, which the terminal and the report both show."""

from collections.abc import Mapping, Sequence

from tfsep.evaluation.bss_eval import BSS_METRICS
from tfsep.evaluation.records import SourceScores, Summary, TrackScores

Table = list[list[str]]
"""A row of headings and then the rows, each starting with its name."""

_WHOLE_TRACK = {"whole_sdr": "Whole SDR", "si_sdr": "SI-SDR", "mixture_si_sdr": "Mixture SI-SDR"}


def summary_table(summary: Mapping[str, Summary]) -> Table:
    has_bss = any(scores.sir is not None for scores in summary.values())
    windowed = {name: name.upper() for name in ("sdr", *(BSS_METRICS if has_bss else ()))}
    headings = windowed | _WHOLE_TRACK
    rows = [
        [source, *(_decibels(getattr(scores, name)) for name in headings)]
        for source, scores in summary.items()
    ]
    return [["Source", *headings.values()], *rows]


def track_table(tracks: Sequence[TrackScores], source: str) -> Table:
    windowed = list(tracks[0].sources[source].windows)
    headings = [*map(str.upper, windowed), *_WHOLE_TRACK.values(), "Silent windows", "RMS there"]
    rows = [[track.name, *_track_cells(track.sources[source], windowed)] for track in tracks]
    return [["Track", *headings], *rows]


def extent(tracks: Sequence[TrackScores]) -> str:
    minutes, seconds = divmod(round(sum(track.seconds for track in tracks)), 60)
    return f"{_count(len(tracks), 'track')}, {minutes} min {seconds} s."


def silence_notes(summary: Mapping[str, Summary]) -> list[str]:
    """One sentence for each source whose reference is silent somewhere."""
    notes = []
    for source, scores in summary.items():
        if scores.silent_rms is None:
            continue
        where = _count(scores.silent_windows, "window")
        if scores.silent_tracks:
            where += f", including all of {_count(scores.silent_tracks, 'track')}"
        notes.append(
            f"{source}: silent in {where}; the estimate there is at {scores.silent_rms:.1f} dBFS."
        )
    return notes


def as_text(table: Table) -> str:
    name_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return "\n".join(
        "  ".join([name.ljust(name_width), *map(str.rjust, cells, widths)])
        for name, *cells in table
    )


def _track_cells(scores: SourceScores, windowed: Sequence[str]) -> list[str]:
    return [
        *(_decibels(scores.median(metric)) for metric in windowed),
        *(_decibels(getattr(scores, name)) for name in _WHOLE_TRACK),
        str(scores.silent_windows),
        _decibels(scores.silent_rms),
    ]


def _decibels(value: float | None) -> str:
    return "-" if value is None else f"{value:z.2f}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
