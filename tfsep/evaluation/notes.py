"""What a reader must know before trusting the scores, for the terminal and the report alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from tfsep.corpora.names import abridged
from tfsep.evaluation.records import SourceScores, TrackScores, pooled_detection
from tfsep.evaluation.summary import Summary
from tfsep.evaluation.tables import count, number


def cautions(tracks: Sequence[TrackScores], summary: Mapping[str, Summary]) -> list[str]:
    """Whatever makes the summary say something else than it seems to."""
    return [*apart_notes(tracks, summary), *dropped_notes(tracks, summary), *offset_notes(tracks)]


def apart_notes(tracks: Sequence[TrackScores], summary: Mapping[str, Summary]) -> list[str]:
    notes = []
    for source, scores in summary.items():
        silent, solo = (
            [track.name for track in tracks if track.sources[source].apart == kind]
            for kind in ("silent", "solo")
        )
        if silent:
            level = scores.silent_level
            estimate = f"; its estimate is at {level:z.1f} dB against the mixture" if level else ""
            notes.append(f"{source}: absent from {_listed(silent)}, scored apart{estimate}.")
        if solo and len(solo) + len(silent) < len(tracks):
            notes.append(f"{source}: alone in {_listed(solo)}, scored apart.")
        elif solo:
            notes.append(f"{source}: alone wherever it sounds, so there was nothing to separate.")
    return notes


def dropped_notes(tracks: Sequence[TrackScores], summary: Mapping[str, Summary]) -> list[str]:
    """One note on the windows that SDR lacks although their source sounds in them."""
    by_share = defaultdict(list)
    for source, scores in summary.items():
        if scores.dropped_windows:
            total = sum(len(track.sources[source].windows["sdr"]) for track in tracks)
            by_share[f"{scores.dropped_windows} of {count(total, 'window')}"].append(source)
    if not by_share:
        return []
    shares = "; ".join(f"{share} for {', '.join(sources)}" for share, sources in by_share.items())
    muted = "".join(
        f" The estimate of {source} is silent in {count(scores.muted_windows, 'window')} "
        "in which it should sound."
        for source, scores in summary.items()
        if scores.muted_windows
    )
    return [
        f"Dropped from SDR: {shares}. museval's rule drops a window for all sources if any "
        f"reference or estimate is silent in it.{muted} "
        "The whole-track scores, Whole SDR and SI-SDR, count every window."
    ]


def offset_notes(tracks: Sequence[TrackScores]) -> list[str]:
    shifted = [track for track in tracks if any(s.offset_samples for s in track.sources.values())]
    if not shifted:
        return []
    offsets = dict.fromkeys(
        offset(scores) for t in shifted for scores in t.sources.values() if scores.offset_samples
    )
    return [
        f"Out of time: the estimates of {_listed([track.name for track in shifted])} are "
        f"{abridged(list(offsets), 3)}. They were scored as they are, and so too low."
    ]


def offset(scores: SourceScores) -> str:
    samples = scores.offset_samples or 0
    side = "late" if samples > 0 else "early"
    milliseconds = abs(scores.offset_ms or 0)
    time = number(milliseconds, 1 if milliseconds > 1 else 2)
    return f"{time} ms {side} ({count(abs(samples), 'sample')})"


def silence_notes(summary: Mapping[str, Summary]) -> list[str]:
    """One sentence for each source whose reference is silent somewhere."""
    notes = []
    for source, scores in summary.items():
        if scores.silent_rms is None:
            continue
        where = count(scores.silent_windows, "window")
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


def _listed(names: Sequence[str]) -> str:
    return f"{count(len(names), 'track')} ({abridged(names, 3)})"
