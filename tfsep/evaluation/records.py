"""The scores of one source and of one track. All are in dB."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from tfsep.evaluation.bss_eval import BSS_METRICS
from tfsep.evaluation.detection import Detection
from tfsep.evaluation.fingerprint import Fingerprint

# The scores that a track has only if they were asked for.
OPTIONAL_METRICS = ("mixture_sdr", "oracle_sdr", "nsdr", "whole_sir", "whole_sar")
WINDOWED_METRICS = ("sdr", *BSS_METRICS)
_WHOLE_METRICS = ("whole_sdr", "si_sdr", "mixture_si_sdr", *OPTIONAL_METRICS)
TRACK_METRICS = (*WINDOWED_METRICS, *_WHOLE_METRICS)
# A stem this far under the rest of its mixture holds dither or bleed, and counts as absent.
ABSENT_DB = 40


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
        level, estimate_level: The energy of the reference and of the estimate against the
            mixture's, down to −100.
        muted_windows: How many windows have no SDR because this estimate is silent in them.
        offset_samples, offset_ms: How late the estimate is; negative if it is early.

    >>> from tfsep.evaluation import SourceScores
    >>> scores = SourceScores({"sdr": [4.0, None, 6.0]}, 5.2, 4.8, -3.0, 0, None)
    >>> scores.median(), scores.dropped_windows
    (5.0, 1)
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
    level: float | None = None
    estimate_level: float | None = None
    muted_windows: int | None = None
    offset_samples: int | None = None
    offset_ms: float | None = None

    @property
    def apart(self) -> Literal["silent", "solo"] | None:
        """Why these scores are no measure of separation, and stay out of the summary.

        A "silent" source is `ABSENT_DB` under the mixture, and a "solo" one as far above the rest.
        """
        if self.mixture_si_sdr is None:
            return "silent" if self.silent_windows else None
        # Files that lack the level have the mixture's score, which is close to it when it is low.
        if (self.mixture_si_sdr if self.level is None else self.level) < -ABSENT_DB:
            return "silent"
        return "solo" if self.mixture_si_sdr > ABSENT_DB else None

    @property
    def dropped_windows(self) -> int:
        """How many windows have no SDR although this source sounds in them."""
        if self.mixture_si_sdr is None:
            return 0  # It is silent, or museval's file does not say where it sounds.
        return max(self.windows["sdr"].count(None) - self.silent_windows, 0)

    def derived(self) -> dict[str, object]:
        """The properties, which files hold for other programs."""
        return {"apart": self.apart, "dropped_windows": self.dropped_windows}

    def median(self, metric: str = "sdr") -> float | None:
        """The median of `metric` over the windows that have a score."""
        return median_of_defined(self.windows.get(metric, []))

    def by_metric(self) -> dict[str, float | None]:
        """One number for each metric. For those taken in windows, it is the median."""
        medians = {metric: self.median(metric) for metric in WINDOWED_METRICS}
        return medians | {metric: getattr(self, metric) for metric in _WHOLE_METRICS}


@dataclass(frozen=True)
class TrackScores:
    """The scores of one track, by source.

    Attributes:
        equal_energy: Whether the accompaniment was scaled to the energy of the vocals.
        detection: The frames on which a voice detector was scored, if one was.
        mixture: By which `compare` knows the audio. Files before version 3 have none.
        from_museval: Whether museval took the scores. Its files hold nothing but the windows.

    >>> from tfsep.evaluation import SourceScores, TrackScores
    >>> vocals = SourceScores({"sdr": [4.0, 6.0]}, 5.2, 4.8, -3.0, 0, None)
    >>> TrackScores("song", 2.0, {"vocals": vocals}).sources["vocals"].si_sdr
    4.8
    """

    name: str
    seconds: float
    sources: dict[str, SourceScores]
    equal_energy: bool = False
    detection: Detection | None = None
    mixture: Fingerprint | None = None
    from_museval: bool = False


def pooled_detection(tracks: Sequence[TrackScores]) -> Detection | None:
    parts = [track.detection for track in tracks if track.detection]
    return Detection.joined(parts) if parts else None


def median_of_defined(values: Iterable[float | None]) -> float | None:
    return of_defined(statistics.median, values)


def of_defined(
    statistic: Callable[[list[float]], float], values: Iterable[float | None]
) -> float | None:
    defined = [value for value in values if value is not None]
    return statistic(defined) if defined else None
