"""The error that bad input raises, and how other libraries' errors are told apart."""

import re

# ONNX Runtime, TensorFlow, protobuf and FFmpeg each report a lack of memory in their own class.
_OUT_OF_MEMORY = re.compile(
    r"bad[_ ]alloc|failed to allocate|cannot allocate memory|out of memory|OOM when allocating",
    re.IGNORECASE,
)


class TfsepError(ValueError):
    """Something is wrong with a file, a model or a setting. The message names the cause.

    >>> try:
    ...     tfsep.Separator("no-such-model")
    ... except tfsep.TfsepError as error:
    ...     print(error)
    no-such-model: there is no such model. ...
    """


def first_line(error: BaseException) -> str:
    """Enough of another library's error to name the cause."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:300]


def raise_if_out_of_memory(error: BaseException) -> None:
    """Call before blaming a file for another library's `error`. It raises a `MemoryError`."""
    if isinstance(error, MemoryError):
        raise error
    # Our own messages quote users' file names, which may say anything.
    if not isinstance(error, TfsepError) and _OUT_OF_MEMORY.search(_without_names(error)):
        raise MemoryError(first_line(error)) from error


def _without_names(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error)
