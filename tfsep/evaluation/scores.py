"""The result of an evaluation."""

import os
from dataclasses import dataclass
from pathlib import Path

from tfsep.core.decoding import read_text
from tfsep.evaluation import notes, sisec, spreadsheet, storage, tables
from tfsep.evaluation.records import TrackScores, pooled_detection
from tfsep.evaluation.summary import Summary, summarise


@dataclass(frozen=True)
class Scores:
    """The scores of one or more tracks, all on the same sources.

    >>> from tfsep.evaluation import Scores, evaluate, oracle
    >>> tracks = tfsep.corpora.open_corpus(tfsep.synthetic.write_songs("songs", 1, seconds=1))
    >>> scores = evaluate(tracks, oracle("mixture"), ["vocals", "accompaniment"])
    >>> scores.save("scores.json")
    >>> Scores.load("scores.json").summary == scores.summary
    True
    """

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
        lines = [
            tables.extent(self.tracks) + (" Scores are in dB." if summary else ""),
            *notes.silence_notes(summary),
            *notes.cautions(self.tracks, summary),
            *notes.detection_notes(self.tracks),
        ]
        return "\n\n".join([*map(tables.as_text, tables.summary_tables(summary)), "\n".join(lines)])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every score, down to the windows, as JSON."""
        storage.save(Path(path), self.tracks, self.summary)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scores":
        """Read what `save` wrote, or museval's files: one system's folder, or one track's file."""
        path = Path(path)
        if path.is_dir():
            return cls(sisec.load(sisec.files_in(path), path))
        if sisec.is_museval(text := read_text(path)):
            return cls(sisec.load([path], path.parent))
        return cls(storage.load(text, path))

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each track and source. A spreadsheet runs no name as a formula."""
        spreadsheet.save_csv(Path(path), self.tracks)

    def save_sisec(self, folder: str | os.PathLike[str]) -> None:
        """Write `folder/<track name>.json` for each track, as SiSEC 2018 and museval do."""
        sisec.save(Path(folder), self.tracks)
