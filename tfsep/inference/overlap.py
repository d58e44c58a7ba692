"""Run a model in threads, while the caller decodes what comes next and writes what is done."""

import itertools
import math
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")


def overlapped(
    function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], threads: int
) -> Iterator[Result]:
    """`itertools.starmap`, with that many calls at once. With 0, all is done by the caller.

    Only `function` leaves the caller's thread, so files are opened, read and closed in one place.
    """
    if not threads:
        yield from (function(*each) for each in arguments)
        return
    with workers(threads) as pool:
        yield from ahead(pool, function, arguments, threads)


def ahead(
    pool: Executor, function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], by: int
) -> Iterator[Result]:
    """`itertools.starmap` in `pool`, which has `by` more calls to get on with at each result."""
    pending: deque[Future[Result]] = deque()
    for each in arguments:
        pending.append(pool.submit(function, *each))
        if len(pending) > by:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


@contextmanager
def workers(threads: int) -> Iterator[Executor]:
    """A pool that drops the calls it has not begun, so that an error or Ctrl-C need not wait."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


class Turns:
    """Lets calls 0, 1, 2… run at once, but pass each of a row of steps in that order."""

    def __init__(self) -> None:
        self._passed: Counter[int] = Counter()
        self._changed, self._last = threading.Condition(), math.inf

    @contextmanager
    def of(self, number: int) -> Iterator[Callable[[], AbstractContextManager[None]]]:
        """Gives what waits for that call's next step. If the call fails, so do all later ones."""
        steps = itertools.count()
        try:
            yield lambda: self._turn(number, next(steps))
        except BaseException:
            self.close(number)
            raise

    def close(self, last: int = -1) -> None:
        """Cancel the calls after `last`, which might wait for one that will never come."""
        with self._changed:
            self._last = min(self._last, last)
            self._changed.notify_all()

    @contextmanager
    def _turn(self, number: int, step: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._passed[step] == number or number > self._last)
            if number > self._last:
                raise CancelledError
        yield
        with self._changed:
            self._passed[step] += 1
            self._changed.notify_all()
