"""Turn whatever goes wrong with a file into one line that starts with its path."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import soundfile

from tfsep.core.errors import TfsepError, raise_if_out_of_memory


def one_line(path: Path) -> str:
    return str(path).replace("\n", "\\n").replace("\r", "\\r")


@contextmanager
def blame(path: Path, action: str) -> Iterator[None]:
    """Name `path` in any failure of the block, which tries to `action` ("read", "write") it."""
    name = one_line(path)
    try:
        yield
    except TfsepError as error:
        raise TfsepError(f"{name}: {error}") from error
    except (OSError, av.FFmpegError) as error:
        raise_if_out_of_memory(error)
        raise TfsepError(f"{name}: cannot {action} it: {error.strerror or error}") from error
    except soundfile.LibsndfileError as error:
        raise_if_out_of_memory(error)
        raise TfsepError(f"{name}: cannot {action} it: {error.error_string}") from error
