"""The result of an evaluation."""

import os
from dataclasses import dataclass
from pathlib import Path

from tfsep.evaluation import storage, tables
from tfsep.evaluation.records import Summary, TrackScores, summarise


@dataclass(frozen=True)
class Scores:
    """The scores of one or more tracks, all on the same sources."""

    tracks: tuple[TrackScores, ...]

    @property
    def summary(self) -> dict[str, Summary]:
        """Each source's scores over all tracks."""
        return {
            source: summarise([track.sources[source] for track in self.tracks])
            for source in self.tracks[0].sources
        }

    def table(self) -> str:
        """The summary as plain text, for a terminal."""
        return "\n".join(
            [
                tables.as_text(tables.summary_table(self.summary)),
                "",
                f"{tables.extent(self.tracks)} Scores are in dB.",
                *tables.silence_notes(self.summary),
            ]
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every score, down to the windows, as JSON."""
        storage.save(Path(path), self.tracks, self.summary)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scores":
        """Read what `save` wrote."""
        return cls(storage.load(Path(path)))

    def save_sisec(self, folder: str | os.PathLike[str]) -> None:
        """Write `folder/<track name>.json` for each track, as SiSEC 2018 and museval do."""
        storage.save_sisec(Path(folder), self.tracks)
