"""Score a separator, or its saved estimates, over the tracks of a corpus."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from tfsep.corpora import TWO_STEMS, Track, TrackAudio
from tfsep.errors import TfsepError
from tfsep.evaluation import metrics
from tfsep.evaluation.bss_eval import load_museval, windowed_bss_eval
from tfsep.evaluation.records import SourceScores, TrackScores
from tfsep.evaluation.scores import Scores


def evaluate(
    tracks: Iterable[Track],
    estimate: Callable[[Track, TrackAudio], Mapping[str, np.ndarray]],
    sources: Sequence[str],
    *,
    bss_eval: bool = False,
) -> Scores:
    """Score `estimate` on `sources`, holding one track in memory at a time.

    Args:
        tracks: Each must be able to give `sources`; see `tfsep.corpora.usable`.
        estimate: Returns, for each source, an array with the shape of the track's mixture.
        sources: The names of the sources to score.
        bss_eval: Whether to add SIR, SAR and ISR, which are slow and need museval.
    """
    if not sources:
        raise TfsepError("There are no sources to score.")
    if bss_eval:
        load_museval()  # Fail before the first track is separated.
    scored = []
    for track in tracks:
        audio = track.load(sources)
        estimates = estimate(track, audio)
        _check(track, audio, estimates)
        seconds = len(audio.mixture) / audio.sample_rate
        scored.append(TrackScores(track.name, seconds, _score(audio, estimates, bss_eval)))
    if not scored:
        raise TfsepError("There are no tracks to score.")
    return Scores(tuple(scored))


def _check(track: Track, audio: TrackAudio, estimates: Mapping[str, np.ndarray]) -> None:
    for source, reference in audio.stems.items():
        if source not in estimates:
            raise TfsepError(f"{track.name}: there is no estimate of {source}.")
        if estimates[source].shape != reference.shape:
            raise TfsepError(
                f"{track.name}: the estimate of {source} has the shape {estimates[source].shape}, "
                f"but the track has {reference.shape}."
            )
        if not np.isfinite(estimates[source]).all():
            raise TfsepError(f"{track.name}: the estimate of {source} has NaN or infinite samples.")


def _score(
    audio: TrackAudio, estimates: Mapping[str, np.ndarray], bss_eval: bool
) -> dict[str, SourceScores]:
    windows: dict[str, dict[str, list[float | None]]] = {}
    for group in _groups(list(audio.stems)):
        references = {source: audio.stems[source] for source in group}
        for source, sdr in metrics.windowed_sdr(references, estimates, audio.sample_rate).items():
            windows[source] = {"sdr": sdr}
        if bss_eval:
            for source, more in windowed_bss_eval(references, estimates, audio.sample_rate).items():
                windows[source] |= more

    scores = {}
    for source, reference in audio.stems.items():
        estimate = estimates[source]
        silent_windows, silent_rms = metrics.leakage(reference, estimate, audio.sample_rate)
        scores[source] = SourceScores(
            windows[source],
            whole_sdr=metrics.sdr(reference, estimate),
            si_sdr=metrics.si_sdr(reference, estimate),
            mixture_si_sdr=metrics.si_sdr(reference, audio.mixture),
            silent_windows=silent_windows,
            silent_rms=silent_rms,
        )
    return scores


def _groups(sources: Sequence[str]) -> list[Sequence[str]]:
    """The sets of sources that museval scores together. The vocals keep their last score."""
    if set(sources) > set(TWO_STEMS):
        # The accompaniment contains the instruments, so it cannot be scored beside them.
        return [[source for source in sources if source != "accompaniment"], TWO_STEMS]
    return [sources]
