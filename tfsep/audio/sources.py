"""Give bytes and file objects a path, since headers and indexes are read out of order."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from tfsep.core.errors import TfsepError

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]


@dataclass(frozen=True)
class Copy(os.PathLike[str]):
    """A temporary file, which messages call by the name of what it was copied from."""

    path: Path
    name: Path

    def __fspath__(self) -> str:
        return str(self.path)


def name_of(source: Source) -> Path:
    """What to call it in messages."""
    if isinstance(source, Copy):
        return source.name
    if isinstance(source, str | os.PathLike):
        return Path(source)
    name = getattr(source, "name", None)
    return Path(name if isinstance(name, str) and name else f"<{type(source).__name__}>")


@contextmanager
def as_file(source: Source) -> Iterator[os.PathLike[str]]:
    """A file object is read from where it stands to its end, and is left open."""
    if isinstance(source, str | os.PathLike):
        yield source if isinstance(source, Copy) else Path(source)
        return
    file = io.BytesIO(source) if isinstance(source, bytes | bytearray | memoryview) else source
    if not hasattr(file, "read"):
        raise TfsepError("audio is read from a path, bytes or a file object")
    if getattr(file, "closed", False):
        raise TfsepError("the file object is closed")
    if isinstance(file.read(0), str):
        raise TfsepError('the file is open as text: open it with the mode "rb"')
    with TemporaryDirectory(prefix="tfsep-", ignore_cleanup_errors=True) as folder:
        with Path(folder, "input").open("wb") as copy:
            shutil.copyfileobj(file, copy)
        yield Copy(Path(folder, "input"), name_of(source))
