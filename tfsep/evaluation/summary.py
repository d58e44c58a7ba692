"""The scores of one source over all tracks, in dB."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from tfsep.evaluation.records import (
    WINDOWED_METRICS,
    SourceScores,
    TrackScores,
    median_of_defined,
    of_defined,
)


@dataclass(frozen=True)
class Summary:
    """One source over all tracks. A track counts wherever its score is defined.

    Tracks that lack the source, or hold nothing else, are scored apart: see `SourceScores.apart`.

    Attributes:
        sdr, sir, sar, isr: The median over tracks of the median over windows.
        whole_sdr, si_sdr, mixture_si_sdr: Means over tracks.
        silent_tracks: In how many tracks the source is absent.
        silent_windows: In how many windows it is silent, those of silent tracks included.
        silent_rms: The estimate's RMS over those windows, in dBFS.
        window_median, window_mad, window_mean, window_sd: Of the SDR in all windows of all
            tracks. MAD is the median absolute deviation from the median, unscaled.
        mixture_sdr, oracle_sdr: Medians over tracks, and so the floor and ceiling of `sdr`.
        nsdr: The mean over tracks.
        gnsdr, gsir, gsar: Means of `nsdr`, `whole_sir` and `whole_sar`, weighted by length.
        silent_level: The mean over silent tracks of the estimate's level against the mixture.
        solo_tracks: In how many tracks nothing else sounds.
        solo_sdr, solo_si_sdr: `sdr` and `si_sdr` of those tracks.
        dropped_windows: How many windows have no SDR although the source sounds in them.
        muted_windows: How many windows have no SDR because this source's estimate is silent.

    >>> from tfsep.evaluation import Scores, SourceScores, TrackScores
    >>> song = SourceScores({"sdr": [6.0]}, 6.0, 5.0, 2.0, 0, None)
    >>> solo = SourceScores({"sdr": [60.0]}, 60.0, 60.0, 100.0, 0, None)
    >>> tracks = [TrackScores("a", 1, {"bass": song}), TrackScores("b", 1, {"bass": solo})]
    >>> summary = Scores(tuple(tracks)).summary["bass"]
    >>> summary.sdr, summary.solo_tracks, summary.solo_sdr
    (6.0, 1, 60.0)
    """

    sdr: float | None
    sir: float | None
    sar: float | None
    isr: float | None
    whole_sdr: float | None
    si_sdr: float | None
    mixture_si_sdr: float | None
    silent_tracks: int
    silent_windows: int
    silent_rms: float | None
    window_median: float | None = None
    window_mad: float | None = None
    window_mean: float | None = None
    window_sd: float | None = None
    mixture_sdr: float | None = None
    oracle_sdr: float | None = None
    nsdr: float | None = None
    gnsdr: float | None = None
    gsir: float | None = None
    gsar: float | None = None
    silent_level: float | None = None
    solo_tracks: int = 0
    solo_sdr: float | None = None
    solo_si_sdr: float | None = None
    dropped_windows: int = 0
    muted_windows: int = 0


def counted(tracks: Sequence[TrackScores], source: str) -> list[TrackScores]:
    """The tracks behind the summary. Solos count only where there is nothing for them to lift."""
    mixed = [track for track in tracks if not track.sources[source].apart]
    return mixed or [track for track in tracks if track.sources[source].apart == "solo"]


def summarise(tracks: Sequence[TrackScores], source: str) -> Summary:
    own = [track.sources[source] for track in tracks]
    silent, solo = ([each for each in own if each.apart == kind] for kind in ("silent", "solo"))
    kept = counted(tracks, source)
    rows = [track.sources[source].by_metric() for track in kept]

    def median(metric: str) -> float | None:
        return median_of_defined(row[metric] for row in rows)

    def mean(metric: str) -> float | None:
        return of_defined(statistics.fmean, (row[metric] for row in rows))

    def mean_by_length(metric: str) -> float | None:
        pairs = zip(rows, kept, strict=True)
        lengths = [track.seconds for row, track in pairs if row[metric] is not None]
        values = (row[metric] for row in rows)
        return of_defined(lambda defined: statistics.fmean(defined, lengths), values)

    windows = pooled_windows(tracks, source)
    centre = median_of_defined(windows)
    return Summary(
        **{name: median(name) for name in (*WINDOWED_METRICS, "mixture_sdr", "oracle_sdr")},
        **{name: mean(name) for name in ("whole_sdr", "si_sdr", "mixture_si_sdr", "nsdr")},
        silent_tracks=len(silent),
        silent_windows=sum(scores.silent_windows for scores in own),
        silent_rms=_pooled_rms(own),
        window_median=centre,
        window_mad=None if centre is None else statistics.median(abs(w - centre) for w in windows),
        window_mean=of_defined(statistics.fmean, windows),
        window_sd=of_defined(statistics.pstdev, windows),
        gnsdr=mean_by_length("nsdr"),
        gsir=mean_by_length("whole_sir"),
        gsar=mean_by_length("whole_sar"),
        silent_level=of_defined(statistics.fmean, (scores.estimate_level for scores in silent)),
        solo_tracks=len(solo),
        solo_sdr=median_of_defined(scores.median() for scores in solo),
        solo_si_sdr=of_defined(statistics.fmean, (scores.si_sdr for scores in solo)),
        dropped_windows=sum(scores.dropped_windows for scores in own),
        muted_windows=sum(scores.muted_windows or 0 for scores in own),
    )


def pooled_windows(tracks: Sequence[TrackScores], source: str) -> list[float]:
    """The SDR in every window that has one, of the `counted` tracks."""
    windows = (
        sdr for track in counted(tracks, source) for sdr in track.sources[source].windows["sdr"]
    )
    return [sdr for sdr in windows if sdr is not None]


def _pooled_rms(tracks: Sequence[SourceScores]) -> float | None:
    powers = [
        10 ** (track.silent_rms / 10)
        for track in tracks
        if track.silent_rms is not None
        for _ in range(track.silent_windows)
    ]
    return 10 * math.log10(statistics.fmean(powers)) if powers else None
