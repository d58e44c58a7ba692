"""What a comparison leaves out, and what may flatter one of its systems."""

from collections.abc import Iterator, Mapping, Sequence

from tfsep.corpora.names import abridged
from tfsep.evaluation import notes, tables
from tfsep.evaluation.pairing import Rows
from tfsep.evaluation.records import WINDOWED_METRICS, TrackScores


def remarks(names: Sequence[str], rows: Rows, sources: Sequence[str], metric: str) -> Iterator[str]:
    yield from _apart_notes(rows, sources)
    if metric in WINDOWED_METRICS:
        yield from _window_notes(names, {source: counted(rows, source) for source in sources})
    for name, own in zip(names, zip(*rows, strict=True), strict=True):
        yield from (f"{name}: {note}" for note in notes.offset_notes(own))


def counted(rows: Rows, source: str) -> Rows:
    """The tracks in which `source` is neither absent nor alone."""
    return [row for row in rows if not _is_apart(row, source)]


def _is_apart(row: Sequence[TrackScores], source: str) -> bool:
    return any(track.sources[source].apart for track in row)


def _apart_notes(rows: Rows, sources: Sequence[str]) -> Iterator[str]:
    for source in sources:
        if apart := [row[0].name for row in rows if _is_apart(row, source)]:
            yield (
                f"{source}: left out {tables.count(len(apart), 'track')} in which it is absent "
                f"or alone: {abridged(apart)}."
            )


def _window_notes(names: Sequence[str], counted: Mapping[str, Rows]) -> Iterator[str]:
    """A system that is silent where separating is hard is spared those windows."""
    for place, name in enumerate(names):
        dropped = {
            source: sum(_dropped(row, source, place) for row in rows)
            for source, rows in counted.items()
        }
        if counts := [
            f"{tables.count(n, 'window')} of {source}" for source, n in dropped.items() if n
        ]:
            yield (
                f"{name}: dropped {', '.join(counts)}, as museval does where an estimate is "
                "silent. The whole-track scores (--metric whole-sdr or si-sdr) count every window."
            )


def _dropped(row: Sequence[TrackScores], source: str, place: int) -> int:
    """The windows that another system has a score for, or that this one is known to have muted."""
    seconds = zip(*(track.sources[source].windows["sdr"] for track in row), strict=False)
    lacking = sum(sdrs[place] is None and sdrs.count(None) < len(sdrs) for sdrs in seconds)
    return max(lacking, row[place].sources[source].muted_windows or 0)
