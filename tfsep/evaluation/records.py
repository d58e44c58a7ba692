"""The scores of one source, of one track, and of one source over all tracks. All are in dB."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from tfsep.evaluation.bss_eval import BSS_METRICS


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
    """

    windows: dict[str, list[float | None]]
    whole_sdr: float | None
    si_sdr: float | None
    mixture_si_sdr: float | None
    silent_windows: int
    silent_rms: float | None

    def median(self, metric: str = "sdr") -> float | None:
        """The median of `metric` over the windows that have a score."""
        return _of_defined(statistics.median, self.windows.get(metric, []))


@dataclass(frozen=True)
class TrackScores:
    """The scores of one track, by source."""

    name: str
    seconds: float
    sources: dict[str, SourceScores]


@dataclass(frozen=True)
class Summary:
    """One source over all tracks. A track counts wherever its score is defined.

    Attributes:
        sdr, sir, sar, isr: The median over tracks of the median over windows.
        whole_sdr, si_sdr, mixture_si_sdr: Means over tracks.
        silent_tracks: In how many tracks the reference is silent throughout.
        silent_windows: In how many windows it is silent, those of silent tracks included.
        silent_rms: The estimate's RMS over those windows, in dBFS.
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


def summarise(tracks: Sequence[SourceScores]) -> Summary:
    medians = {
        metric: _of_defined(statistics.median, (track.median(metric) for track in tracks))
        for metric in ("sdr", *BSS_METRICS)
    }
    return Summary(
        **medians,
        whole_sdr=_of_defined(statistics.fmean, (track.whole_sdr for track in tracks)),
        si_sdr=_of_defined(statistics.fmean, (track.si_sdr for track in tracks)),
        mixture_si_sdr=_of_defined(statistics.fmean, (track.mixture_si_sdr for track in tracks)),
        silent_tracks=sum(track.whole_sdr is None for track in tracks),
        silent_windows=sum(track.silent_windows for track in tracks),
        silent_rms=_pooled_rms(tracks),
    )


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
