"""Output names that mean the same on Linux, macOS and Windows."""

import re
import unicodedata
from pathlib import Path

# Windows takes these for devices, whatever extension follows.
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³])(?= *(\.|$))", re.I)


def portable(name: str) -> str:
    """One part of a path, without the trailing dots and spaces that Windows would drop."""
    return not_a_device(name.rstrip(" .") or "_")


def not_a_device(name: str) -> str:
    found = _DEVICE.match(name)
    return f"{found[0]}_{name[found.end() :]}" if found else name


def portable_path(path: Path) -> Path:
    return Path(*map(portable, path.parts))


def folded(path: Path) -> str:
    """Paths that macOS or Windows would take for the same one give the same text."""
    return unicodedata.normalize("NFC", path.as_posix()).casefold().rstrip(" .")
