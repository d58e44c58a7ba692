"""Scores as rows of text, which the terminal and the report both show."""

from collections.abc import Iterable, Mapping, Sequence

from tfsep.evaluation.bss_eval import BSS_METRICS
from tfsep.evaluation.records import TRACK_METRICS, Summary, TrackScores, pooled_detection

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
    return [table for table in tables if len(table) > 1 and len(table[0]) > 1]


def track_table(tracks: Sequence[TrackScores], source: str) -> Table:
    rows = [(track.name, track.sources[source].by_metric()) for track in tracks]
    table = _table("Track", TRACK_METRICS, rows)
    table[0] += ["Silent windows", "RMS there"]
    for row, track in zip(table[1:], tracks, strict=True):
        scores = track.sources[source]
        row += [str(scores.silent_windows), number(scores.silent_rms)]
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


def silence_notes(summary: Mapping[str, Summary]) -> list[str]:
    """One sentence for each source whose reference is silent somewhere."""
    notes = []
    for source, scores in summary.items():
        if scores.silent_rms is None:
            continue
        where = count(scores.silent_windows, "window")
        if scores.silent_tracks:
            where += f", including all of {count(scores.silent_tracks, 'track')}"
        notes.append(
            f"{source}: silent in {where}; the estimate there is at {scores.silent_rms:.1f} dBFS."
        )
    return notes


def detection_notes(tracks: Sequence[TrackScores]) -> list[str]:
    """One sentence, if any track was scored on detection."""
    if (frames := pooled_detection(tracks)) is None:
        return []
    labelled = count(sum(track.detection is not None for track in tracks), "track")
    return [
        f"Voice detection: AU-ROC {number(frames.auroc, 3)} over {len(frames.sung):,} frames "
        f"of {labelled}, {frames.sung.mean():.0%} of them sung."
    ]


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
