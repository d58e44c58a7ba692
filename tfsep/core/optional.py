"""Import an optional package, or say how to install it."""

import importlib
from types import ModuleType

from tfsep.core.errors import TfsepError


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
