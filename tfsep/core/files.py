"""Write files so that they appear whole or not at all."""

import json
import logging
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tfsep.core.errors import TfsepError
from tfsep.core.partials import PREFIX, partial_in

logger = logging.getLogger(__name__)

# On Windows a virus scanner or an indexer holds each new file open for a moment.
_RETRY_SECONDS = (0.05, 0.2, 0.5)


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
    with _blaming(path), partial_in(path.parent) as partial:
        yield partial
        # Without this, a power cut can leave the new name on an empty file.
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(partial, path)


@contextmanager
def staging(parent: Path) -> Iterator[Path]:
    """Yield a hidden folder in `parent`, which is removed with whatever is left in it."""
    parent.mkdir(parents=True, exist_ok=True)
    with _blaming(parent), partial_in(parent) as folder:
        folder.mkdir()
        yield folder


def publish(moves: Mapping[Path, Path]) -> None:
    """Move each finished file or folder to its place: all, or none, with the old ones intact."""
    with ExitStack() as backups, ExitStack() as undo:
        for number, (finished, path) in enumerate(moves.items(), 1):
            with _blaming(path):
                old = None
                if os.path.lexists(path) and (number < len(moves) or finished.is_dir()):
                    old = backups.enter_context(partial_in(path.parent))
                if old and finished.is_dir():
                    # No system replaces a folder in one step.
                    _replace(path, old)
                    undo.callback(_restore, old, path)
                    _replace(finished, path)
                    undo.callback(_replace, path, finished)
                elif old:
                    _duplicate(path, old)
                    _replace(finished, path)
                    undo.callback(_restore, old, path)
                else:
                    is_new = not os.path.lexists(path)
                    _replace(finished, path)
                    if is_new:
                        undo.callback(_replace, path, finished)
        undo.pop_all()


def _duplicate(path: Path, backup: Path) -> None:
    """Leaves `path` where it is, so that not even a kill can lose it."""
    try:
        os.link(path, backup, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(path, backup, follow_symlinks=False)


def _restore(old: Path, path: Path) -> None:
    try:
        _replace(old, path)
    except OSError:
        kept = path.with_stem(f"{path.stem}-old-{old.name.removeprefix(PREFIX)}")
        old.replace(kept)
        logger.warning("%s could not be put back, so it is now %s.", path, kept.name)


def _replace(source: Path, target: Path) -> None:
    for pause in (*_RETRY_SECONDS, None):
        try:
            source.replace(target)
        except PermissionError as error:
            if pause is None:
                advice = f"{error.strerror or error}. If another program has it open, close it"
                raise PermissionError(error.errno, advice, str(source)) from error
            time.sleep(pause)
        else:
            return


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Name the user's `path` in errors that would name a hidden file, or none."""
    try:
        yield
    except OSError as error:
        if not error.strerror or (error.filename and PREFIX not in str(error.filename)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
