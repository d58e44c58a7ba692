"""The table in which users say what their stems are, where the names do not."""

from pathlib import Path

from tfsep.audio import is_audio_name
from tfsep.core.errors import TfsepError
from tfsep.corpora.names import MAPPING_FILE
from tfsep.corpora.stem_names import split_words, stem_name
from tfsep.text import Column, read_table

IGNORE = "ignore"
_COLUMNS = (Column("stem", aliases=("name", "file")), Column("source", aliases=("group",)))


class StemMapping:
    """Reads each folder's table once. A table holds for all below it, and the nearest wins."""

    def __init__(self) -> None:
        self._tables: dict[Path, dict[str, str]] = {}

    def source_of(self, name: str, folder: Path) -> str | None:
        """What the stem `name` in `folder` is stated to be part of, which may be `IGNORE`."""
        table = self._table(folder)
        return table.get(_key(name)) or table.get(stem_name(name).replace("_", ""))

    def _table(self, folder: Path) -> dict[str, str]:
        if folder not in self._tables:
            above = self._table(folder.parent) if folder.parent != folder else {}
            path = folder / MAPPING_FILE
            self._tables[folder] = above | _read(path) if path.is_file() else above
        return self._tables[folder]


def _read(path: Path) -> dict[str, str]:
    table: dict[str, str] = {}
    for row in read_table(path, _COLUMNS, extra_columns=True):
        name = Path(row["stem"]).stem if is_audio_name(row["stem"]) else row["stem"]
        source = stem_name(row["source"])
        if table.setdefault(_key(name), source) != source:
            raise TfsepError(
                f"{path}, line {row.line}: {name} is already mapped to another source."
            )
    return table


def _key(name: str) -> str:
    return "".join(split_words(name))
