"""Let a process reuse its memory while it separates.

When glibc gives large arrays back to the system as they are freed, each block of audio has to fault
all its pages in again. It does so for some of them by default, and for all of them in a Dask
worker, which starts with `MALLOC_TRIM_THRESHOLD_=65536`.
"""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# The parameters of mallopt(3), and the values that glibc works up to when it is left alone.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_KEPT_BYTES, _POOLED_BYTES, _DEFAULT_POOLED_BYTES = 2**26, 2**25, 2**17

_lock = threading.Lock()
_users = 0


def reuse_memory_from_now() -> None:
    """For a process that is ours, since glibc cannot be told to find its own values again."""
    is_tuned = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if not is_tuned and platform.libc_ver()[0] == "glibc":
        _set(_KEPT_BYTES, _POOLED_BYTES)


@contextmanager
def reusing_memory() -> Iterator[None]:
    """The worker's own setting returns when the last thread leaves."""
    global _users
    setting = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not setting.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    with _lock:
        _users += 1
        _set(max(_KEPT_BYTES, int(setting)), _POOLED_BYTES)
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                pooled = os.environ.get("MALLOC_MMAP_THRESHOLD_", "")
                _set(int(setting), int(pooled) if pooled.isdecimal() else _DEFAULT_POOLED_BYTES)


def _set(kept: int, pooled: int) -> None:
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_TRIM_THRESHOLD, kept)
    mallopt(_MMAP_THRESHOLD, pooled)
