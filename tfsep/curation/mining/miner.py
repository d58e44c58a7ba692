"""Mine a whole collection into a folder of triplets and a report."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from tfsep.core.errors import TfsepError
from tfsep.corpora.credits import CREDITS_FILE
from tfsep.corpora.names import abridged
from tfsep.curation.mining import collection, triplets
from tfsep.curation.mining.collection import Entry
from tfsep.curation.mining.matching import Limits, Pair, match
from tfsep.curation.mining.verdicts import Outcome, Verdict, write_report

logger = logging.getLogger(__name__)

REPORT_FILE = "report.csv"


def mine(
    folders: Sequence[Path],
    output: Path,
    limits: Limits,
    *,
    overwrite: bool = False,
    on_verdict: Callable[[Verdict], None] = lambda verdict: None,
) -> list[Verdict]:
    """Write a track folder for each pair that passes, and return the verdicts on all of them.

    The report is written last. Until then, another call keeps the triplets that are finished.
    """
    entries = collection.scan(folders, skip=output)
    if not (groups := collection.candidates(entries)):
        raise TfsepError(
            f"None of the {len(entries)} files is marked as an instrumental version. Expected a "
            'title, file, album or folder named like "Song (Instrumental)".'
        )
    output.mkdir(parents=True, exist_ok=True)
    miner = _Miner(entries, output, limits, overwrite)
    verdicts = []
    for verdict in miner.verdicts(groups):
        on_verdict(verdict)
        verdicts.append(verdict)
    write_report(output / REPORT_FILE, verdicts)
    _warn_of_leftovers(output, verdicts)
    return verdicts


class _Miner:
    """Gives each file to at most one triplet."""

    def __init__(self, entries: list[Entry], output: Path, limits: Limits, overwrite: bool) -> None:
        self._names = collection.folder_names(entries, taken=[REPORT_FILE])
        self._output = output
        self._limits = limits
        self._overwrite = overwrite
        self._used: dict[Entry, str | None] = {}

    def verdicts(self, groups: dict[tuple[Entry, ...], list[Entry]]) -> Iterator[Verdict]:
        titled = [(songs, instrumentals) for songs, instrumentals in groups.items() if songs]
        for songs, instrumentals in tqdm(titled, "Mining", unit="title", leave=False, disable=None):
            yield from map(self._decide, match(songs, instrumentals, self._limits))
        all_songs = {song for songs in groups for song in songs}
        for entry in groups.get((), []):
            if entry not in all_songs:
                yield Verdict(None, str(entry.name), Outcome.NO_SONG, "no song has its title")

    def _decide(self, pair: Pair) -> Verdict:
        if pair.verdict.outcome != Outcome.ACCEPTED:
            return pair.verdict
        for entry in (pair.song, pair.instrumental):
            if entry in self._used:
                reason = f"{entry.name.name} is already part of {self._used[entry]}"
                return pair.verdict.rejected(Outcome.DUPLICATE, reason)
        verdict = self._mine(pair)
        if verdict.outcome == Outcome.ACCEPTED:
            self._used |= dict.fromkeys((pair.song, pair.instrumental), verdict.triplet)
        return verdict

    def _mine(self, pair: Pair) -> Verdict:
        name = self._names[pair.song]
        folder = self._output / name
        if not self._overwrite and (saved := triplets.saved_verdict(pair, folder, self._limits)):
            return saved
        try:
            triplet = triplets.make_triplet(pair.song.path, pair.instrumental.path)
        except TfsepError as error:
            return pair.verdict.rejected(Outcome.UNREADABLE, str(error))
        verdict = triplets.judge(triplet, replace(pair.verdict, triplet=str(name)), self._limits)
        if verdict.outcome == Outcome.ACCEPTED:
            try:
                triplets.save(triplet, pair._replace(verdict=verdict), folder, self._overwrite)
            except (TfsepError, OSError) as error:
                return verdict.rejected(Outcome.NOT_WRITTEN, str(error))
        return verdict


def _warn_of_leftovers(output: Path, verdicts: Sequence[Verdict]) -> None:
    present = {path.parent.relative_to(output).as_posix() for path in output.rglob(CREDITS_FILE)}
    if leftovers := sorted(present - {verdict.triplet for verdict in verdicts}):
        logger.warning(
            "%s still holds %d triplets that this run did not accept: %s.",
            *(output, len(leftovers), abridged(leftovers)),
        )
