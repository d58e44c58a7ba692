"""Scores as rows of text, which the terminal and the report both show."""

from collections.abc import Iterable, Mapping, Sequence

from tfsep.evaluation.bss_eval import BSS_METRICS
from tfsep.evaluation.records import TRACK_METRICS, TrackScores
from tfsep.evaluation.summary import Summary

Table = list[list[str]]
"""A row of headings and then the rows, each starting with its name."""

HEADINGS = {
    **{name: name.upper() for name in ("sdr", *BSS_METRICS, "nsdr", "gnsdr", "gsir", "gsar")},
    "whole_sdr": "Whole SDR",
    "whole_sir": "Whole SIR",
    "whole_sar": "Whole SAR",
    "si_sdr": "SI-SDR",
    "mixture_si_sdr": "Mixture SI-SDR",
    "mixture_sdr": "Mixture SDR",
    "oracle_sdr": "Oracle SDR",
    "window_median": "Median",
    "window_mad": "MAD",
    "window_mean": "Mean",
    "window_sd": "SD",
}
_ALWAYS_SHOWN = ("sdr", "whole_sdr", "si_sdr", "mixture_si_sdr")


def summary_tables(summary: Mapping[str, Summary]) -> list[Table]:
    """One table for each kind of score that was measured."""
    kinds = {
        "Source": ("sdr", *BSS_METRICS, *_ALWAYS_SHOWN[1:], "mixture_sdr", "oracle_sdr"),
        "SDR of all windows": ("window_median", "window_mad", "window_mean", "window_sd"),
        "Normalised": ("nsdr", "gnsdr", "gsir", "gsar"),
    }
    tables = [
        _table(title, metrics, [(source, vars(scores)) for source, scores in summary.items()])
        for title, metrics in kinds.items()
    ]
    tables.append(_apart_table(summary))
    return [table for table in tables if len(table) > 1 and len(table[0]) > 1]


def track_table(tracks: Sequence[TrackScores], source: str) -> Table:
    rows = [(track.name, track.sources[source].by_metric()) for track in tracks]
    table = _table("Track", TRACK_METRICS, rows)
    table[0] += ["Silent windows", "RMS there", "Dropped windows"]
    for row, track in zip(table[1:], tracks, strict=True):
        scores = track.sources[source]
        row += [str(scores.silent_windows), number(scores.silent_rms), str(scores.dropped_windows)]
    own = [track.sources[source] for track in tracks]
    if any(scores.apart for scores in own):
        _add_column(table, "Scored apart", (scores.apart or "-" for scores in own))
        _add_column(table, "Estimate's level", (number(scores.estimate_level) for scores in own))
    if any(scores.offset_samples for scores in own):
        _add_column(table, "Late by (ms)", (number(scores.offset_ms) for scores in own))
    return table


def detection_table(tracks: Sequence[TrackScores]) -> Table:
    rows = [
        [track.name, number(track.detection.auroc, 3), f"{track.detection.sung.mean():.0%}"]
        for track in tracks
        if track.detection
    ]
    return [["Track", "AU-ROC", "Sung"], *rows]


def extent(tracks: Sequence[TrackScores]) -> str:
    minutes, seconds = divmod(round(sum(track.seconds for track in tracks)), 60)
    text = f"{count(len(tracks), 'track')}, {minutes} min {seconds} s"
    if remixed := sum(track.equal_energy for track in tracks):
        text += f", {'all' if remixed == len(tracks) else remixed} mixed at equal energy"
    return f"{text}."


def as_text(table: Table) -> str:
    name_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return "\n".join(
        "  ".join([name.ljust(name_width), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in table
    )


def number(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}{'' if amount == 1 else 's'}"


def _apart_table(summary: Mapping[str, Summary]) -> Table:
    rows = [
        [
            *(source, str(scores.silent_tracks), number(scores.silent_level)),
            *(str(scores.solo_tracks), number(scores.solo_sdr), number(scores.solo_si_sdr)),
        ]
        for source, scores in summary.items()
        if scores.silent_tracks or scores.solo_tracks
    ]
    headings = ["Silent tracks", "Estimate's level", "Solo tracks", "Solo SDR", "Solo SI-SDR"]
    return [["Scored apart", *headings], *rows]


def _add_column(table: Table, heading: str, cells: Iterable[str]) -> None:
    for row, cell in zip(table, [heading, *cells], strict=True):
        row.append(cell)


def _table(
    title: str, metrics: Iterable[str], rows: Sequence[tuple[str, Mapping[str, float | None]]]
) -> Table:
    """Without the optional metrics for which no row has a score."""
    shown = [
        metric
        for metric in metrics
        if metric in _ALWAYS_SHOWN or any(scores[metric] is not None for _, scores in rows)
    ]
    cells = [[name, *(number(scores[metric]) for metric in shown)] for name, scores in rows]
    return [[title, *(HEADINGS[metric] for metric in shown)], *cells]
