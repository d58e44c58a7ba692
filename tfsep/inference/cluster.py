"""Run a batch on a Dask cluster, and bring back what each piece of work had to say."""

import functools
import logging
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from tfsep.core import optional
from tfsep.core.errors import TfsepError, first_line
from tfsep.inference.allocator import reusing_memory

logger = logging.getLogger(__name__)


@dataclass
class WorkerResult:
    result: Any = None
    error: BaseException | None = None
    messages: list[tuple[int, str]] = field(default_factory=list)
    """What was logged, each with its level."""


def run_on(address: str, tasks: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, WorkerResult]]:
    """Yield each task's index and outcome, once, as it ends.

    Dask gives a lost worker's tasks to another, so a task must be safe to begin again.
    """
    distributed = optional.require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise TfsepError(f"{address}: no Dask scheduler answers ({first_line(error)}).") from error
    with client:
        if not client.nthreads():
            logger.info("Waiting for a worker to join %s.", address)
        batch, indices = uuid.uuid4().hex, {}
        pending = distributed.as_completed(loop=client.loop)
        for index, task in enumerate(tasks):
            indices[key := f"tfsep-{batch}-{index}"] = index
            pending.add(client.submit(functools.partial(_attempt, task), key=key, pure=False))
        for future in pending:
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = WorkerResult(error=TfsepError("every worker that took it up has died"))
            except (Exception, CancelledError) as error:  # The cluster's, as `_attempt` has none.
                outcome = WorkerResult(error=TfsepError(f"the cluster failed: {first_line(error)}"))
            # Otherwise Dask would compute it again if its worker were lost later.
            future.release()
            yield indices[future.key], outcome


def _attempt(task: Callable[[], Any]) -> WorkerResult:
    outcome, package = WorkerResult(), logging.getLogger("tfsep")
    listener = _Listener(outcome.messages)
    package.setLevel(min(package.getEffectiveLevel(), logging.INFO))
    package.addHandler(listener)
    try:
        with reusing_memory():
            outcome.result = task()
    except (TfsepError, OSError) as error:
        outcome.error = error
    except MemoryError:
        outcome.error = TfsepError("the worker ran out of memory")
    finally:
        package.removeHandler(listener)
    return outcome


class _Listener(logging.Handler):
    """Keeps what its own thread logs, as a worker may run several tasks at once."""

    def __init__(self, messages: list[tuple[int, str]]) -> None:
        super().__init__()
        self._messages, self._thread = messages, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._messages.append((record.levelno, record.getMessage()))
