"""Write files so that they appear whole or not at all."""

import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tfsep.core.errors import TfsepError

PARTIAL_PREFIX = ".partial-"


def partial_path(path: Path) -> Path:
    """A hidden, unique neighbour of `path` that does not look like a finished file."""
    return path.with_name(PARTIAL_PREFIX + secrets.token_hex(6))


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` expanded. `Path.expanduser` would raise on a name such as `~draft`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def refuse_existing(paths: Iterable[Path | None], overwrite: bool) -> None:
    for path in paths:
        if path and path.exists() and not overwrite:
            raise TfsepError(f"{path} already exists. Use --overwrite to replace it.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_path(path)
    try:
        yield partial
        # Without this, a power cut can leave the new name on an empty file.
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def staging(parent: Path) -> Iterator[Path]:
    """Yield a hidden folder in `parent`, which is removed with whatever is left in it."""
    folder = partial_path(parent / "_")
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
