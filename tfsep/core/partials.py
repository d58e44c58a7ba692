"""Hidden files and folders that hold unfinished work, and the clearing of abandoned ones.

A process holds `.partial-X.lock` for as long as it works on `.partial-X`. The system frees a lock
however its owner ends, so any process can tell abandoned work from a neighbour's.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PREFIX = ".partial-"
_LOCK_SUFFIX = ".lock"


@contextmanager
def partial_in(folder: Path) -> Iterator[Path]:
    """Yield a free name in `folder`, and afterwards remove whatever still has that name."""
    clear_abandoned(folder)
    with ExitStack() as cleanup:
        while True:
            partial = folder / (PREFIX + secrets.token_hex(6))
            # Only a neighbour that is clearing up at this very moment can hold a new lock.
            if _claim(partial, cleanup) is not False:
                break
        cleanup.callback(remove, partial)
        yield partial


def clear_abandoned(folder: Path) -> None:
    """Remove what killed processes left in `folder` itself."""
    try:
        names = [name for name in os.listdir(folder) if name.startswith(PREFIX)]  # noqa: PTH208
    except OSError:
        return
    for name in {name.removesuffix(_LOCK_SUFFIX) for name in names}:
        with ExitStack() as release:
            if _claim(folder / name, release):
                remove(folder / name)


def remove(partial: Path) -> None:
    """What cannot be removed now is left for the next process to clear."""
    with suppress(OSError):
        if partial.is_dir() and not partial.is_symlink():
            shutil.rmtree(partial, ignore_errors=True)
        else:
            partial.unlink()


def _claim(partial: Path, release: ExitStack) -> bool | None:
    """Whether `partial` is now ours until `release` closes. None where locks do not work."""
    import filelock

    path = partial.with_name(partial.name + _LOCK_SUFFIX)
    lock = filelock.FileLock(path, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        return False
    except (OSError, NotImplementedError):
        return None
    # Windows removes no open file, so the lock is released first.
    release.callback(remove, path)
    release.callback(lock.release)
    return True
