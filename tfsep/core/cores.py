"""How many processor cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIPS = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_THREAD_SETTINGS = ("TF_NUM_INTRAOP_THREADS", "OMP_NUM_THREADS")


def usable_cores() -> int:
    """Fewer than the machine's, for a process that is pinned to some or has a CPU quota."""
    return min([_visible_cores(), *_quotas()])


def keep_libraries_within_quota() -> None:
    """TensorFlow and NumPy's BLAS heed pinning, but not a quota. Call before they start."""
    if (cores := usable_cores()) < _visible_cores():
        for name in _THREAD_SETTINGS:
            os.environ.setdefault(name, str(cores))


def _visible_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _quotas() -> Iterator[int]:
    """In cores, rounded up, of our Linux control group and of each above it."""
    try:
        memberships = os.fsdecode(_MEMBERSHIPS.read_bytes()).splitlines()
    except OSError:
        return
    for controllers, group in (line.split(":", 2)[1:] for line in memberships):
        if not controllers:
            names = ["cpu.max"]
        elif "cpu" in controllers.split(","):
            names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        # A container may see its own group as the root, under the name that the host gives it.
        own = Path(group.lstrip("/"))
        for folder in (_CONTROL_GROUPS / controllers / each for each in (own, *own.parents)):
            # No limit is "max" in version 2, and -1 in version 1.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    yield math.ceil(quota / period)
