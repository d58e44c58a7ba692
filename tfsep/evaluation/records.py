"""The scores of one source, of one track, and of one source over all tracks. All are in dB."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from tfsep.evaluation.bss_eval import BSS_METRICS
from tfsep.evaluation.detection import Detection

# The scores that a track has only if they were asked for.
OPTIONAL_METRICS = ("mixture_sdr", "oracle_sdr", "nsdr", "whole_sir", "whole_sar")
_WINDOWED_METRICS = ("sdr", *BSS_METRICS)
_WHOLE_METRICS = ("whole_sdr", "si_sdr", "mixture_si_sdr", *OPTIONAL_METRICS)
TRACK_METRICS = (*_WINDOWED_METRICS, *_WHOLE_METRICS)


@dataclass(frozen=True)
class SourceScores:
    """How well one source of one track was estimated. `None` stands for "undefined".

    Attributes:
        windows: One value per second of "sdr" and, with BSS Eval, of "sir", "sar" and "isr".
        whole_sdr: SDR over the whole track. `None` if the reference is silent throughout.
        si_sdr: SI-SDR over the whole track.
        mixture_si_sdr: What the untouched mixture scores as an estimate of this source.
        silent_windows: In how many windows the reference is silent.
        silent_rms: The estimate's RMS over those windows, in dBFS.
        mixture_sdr, oracle_sdr: The median SDR of the untouched mixture and of the Wiener oracle.
        nsdr, whole_sir, whole_sar: mir_eval's SDR less the mixture's, and its SIR and SAR, over
            the whole track in mono.
    """

    windows: dict[str, list[float | None]]
    whole_sdr: float | None
    si_sdr: float | None
    mixture_si_sdr: float | None
    silent_windows: int
    silent_rms: float | None
    mixture_sdr: float | None = None
    oracle_sdr: float | None = None
    nsdr: float | None = None
    whole_sir: float | None = None
    whole_sar: float | None = None

    def median(self, metric: str = "sdr") -> float | None:
        """The median of `metric` over the windows that have a score."""
        return median_of_defined(self.windows.get(metric, []))

    def by_metric(self) -> dict[str, float | None]:
        """One number for each metric. For those taken in windows, it is the median."""
        medians = {metric: self.median(metric) for metric in _WINDOWED_METRICS}
        return medians | {metric: getattr(self, metric) for metric in _WHOLE_METRICS}


@dataclass(frozen=True)
class TrackScores:
    """The scores of one track, by source.

    Attributes:
        equal_energy: Whether the accompaniment was scaled to the energy of the vocals.
        detection: The frames on which a voice detector was scored, if one was.
    """

    name: str
    seconds: float
    sources: dict[str, SourceScores]
    equal_energy: bool = False
    detection: Detection | None = None


@dataclass(frozen=True)
class Summary:
    """One source over all tracks. A track counts wherever its score is defined.

    Attributes:
        sdr, sir, sar, isr: The median over tracks of the median over windows.
        whole_sdr, si_sdr, mixture_si_sdr: Means over tracks.
        silent_tracks: In how many tracks the reference is silent throughout.
        silent_windows: In how many windows it is silent, those of silent tracks included.
        silent_rms: The estimate's RMS over those windows, in dBFS.
        window_median, window_mad, window_mean, window_sd: Of the SDR in all windows of all
            tracks. MAD is the median absolute deviation from the median, unscaled.
        mixture_sdr, oracle_sdr: Medians over tracks, and so the floor and ceiling of `sdr`.
        nsdr: The mean over tracks.
        gnsdr, gsir, gsar: Means of `nsdr`, `whole_sir` and `whole_sar`, weighted by length.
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


def summarise(tracks: Sequence[TrackScores], source: str) -> Summary:
    own = [track.sources[source] for track in tracks]
    rows = [scores.by_metric() for scores in own]

    def median(metric: str) -> float | None:
        return median_of_defined(row[metric] for row in rows)

    def mean(metric: str) -> float | None:
        return _of_defined(statistics.fmean, (row[metric] for row in rows))

    def mean_by_length(metric: str) -> float | None:
        pairs = zip(rows, tracks, strict=True)
        lengths = [track.seconds for row, track in pairs if row[metric] is not None]
        values = (row[metric] for row in rows)
        return _of_defined(lambda defined: statistics.fmean(defined, lengths), values)

    windows = pooled_windows(tracks, source)
    centre = median_of_defined(windows)
    return Summary(
        **{name: median(name) for name in (*_WINDOWED_METRICS, "mixture_sdr", "oracle_sdr")},
        **{name: mean(name) for name in ("whole_sdr", "si_sdr", "mixture_si_sdr", "nsdr")},
        silent_tracks=sum(scores.whole_sdr is None for scores in own),
        silent_windows=sum(scores.silent_windows for scores in own),
        silent_rms=_pooled_rms(own),
        window_median=centre,
        window_mad=None if centre is None else statistics.median(abs(w - centre) for w in windows),
        window_mean=_of_defined(statistics.fmean, windows),
        window_sd=_of_defined(statistics.pstdev, windows),
        gnsdr=mean_by_length("nsdr"),
        gsir=mean_by_length("whole_sir"),
        gsar=mean_by_length("whole_sar"),
    )


def pooled_windows(tracks: Sequence[TrackScores], source: str) -> list[float]:
    """The SDR in every window that has one."""
    windows = (sdr for track in tracks for sdr in track.sources[source].windows["sdr"])
    return [sdr for sdr in windows if sdr is not None]


def pooled_detection(tracks: Sequence[TrackScores]) -> Detection | None:
    parts = [track.detection for track in tracks if track.detection]
    return Detection.joined(parts) if parts else None


def median_of_defined(values: Iterable[float | None]) -> float | None:
    return _of_defined(statistics.median, values)


def _of_defined(
    statistic: Callable[[list[float]], float], values: Iterable[float | None]
) -> float | None:
    defined = [value for value in values if value is not None]
    return statistic(defined) if defined else None


def _pooled_rms(tracks: Sequence[SourceScores]) -> float | None:
    powers = [
        10 ** (track.silent_rms / 10)
        for track in tracks
        if track.silent_rms is not None
        for _ in range(track.silent_windows)
    ]
    return 10 * math.log10(statistics.fmean(powers)) if powers else None
