"""Run a model in threads, while the caller decodes what comes next and writes what is done."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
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
