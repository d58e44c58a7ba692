"""Run a model in threads, while the caller decodes what comes next and writes what is done."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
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
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    try:
        for each in arguments:
            pending.append(pool.submit(function, *each))
            # One more than there are threads, so that none is idle while a result is written.
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
