"""The error that bad input raises, and the hint for a missing optional package."""

import importlib
from types import ModuleType


class TfsepError(ValueError):
    """Something is wrong with a file, a model or a setting. The message names the cause."""


def first_line(error: BaseException) -> str:
    """Enough of another library's error to name the cause."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:300]


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional `module`, or say which `extra` installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise TfsepError(
            f"{purpose} needs the package {module}. "
            f'In the tfsep folder, run: pip install ".[{extra}]"'
        ) from error
    except RuntimeError as error:
        # musdb and museval look for these two programs as they are imported.
        if "ffmpeg" not in str(error):
            raise
        raise TfsepError(
            f"{purpose} needs the programs ffmpeg and ffprobe on PATH. Install FFmpeg."
        ) from error
