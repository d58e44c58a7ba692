"""Keep a folder to one process."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tfsep.core import partials
from tfsep.core.errors import TfsepError

NAME = ".lock"


@contextmanager
def exclusive(folder: Path, activity: str) -> Iterator[None]:
    """Make and hold `folder`, or say that another process is at its `activity` there.

    The system frees the lock however this process ends.
    """
    import filelock

    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / NAME).acquire(blocking=False)
    except filelock.Timeout:
        raise TfsepError(f"Another process is {activity} in {folder}.") from None
    with lock:
        partials.clear_abandoned(folder)
        yield
