"""The result of an evaluation."""

import os
from dataclasses import dataclass
from pathlib import Path

from tfsep.evaluation import interchange, storage, tables
from tfsep.evaluation.records import Summary, TrackScores, pooled_detection, summarise


@dataclass(frozen=True)
class Scores:
    """The scores of one or more tracks, all on the same sources."""

    tracks: tuple[TrackScores, ...]

    @property
    def summary(self) -> dict[str, Summary]:
        """Each source's scores over all tracks."""
        return {source: summarise(self.tracks, source) for source in self.tracks[0].sources}

    @property
    def auroc(self) -> float | None:
        """Voice detection's AU-ROC over the frames of all labelled tracks, if it was scored."""
        frames = pooled_detection(self.tracks)
        return frames.auroc if frames else None

    def table(self) -> str:
        """The summary as plain text, for a terminal."""
        summary = self.summary
        notes = [
            tables.extent(self.tracks) + (" Scores are in dB." if summary else ""),
            *tables.silence_notes(summary),
            *tables.detection_notes(self.tracks),
        ]
        return "\n\n".join([*map(tables.as_text, tables.summary_tables(summary)), "\n".join(notes)])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every score, down to the windows, as JSON."""
        storage.save(Path(path), self.tracks, self.summary)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scores":
        """Read what `save` wrote."""
        return cls(storage.load(Path(path)))

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each track and source. A spreadsheet runs no name as a formula."""
        interchange.save_csv(Path(path), self.tracks)

    def save_sisec(self, folder: str | os.PathLike[str]) -> None:
        """Write `folder/<track name>.json` for each track, as SiSEC 2018 and museval do."""
        interchange.save_sisec(Path(folder), self.tracks)
