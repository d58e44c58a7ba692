"""Find the audio files in a folder, by name."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.core.partials import PREFIX

logger = logging.getLogger(__name__)

# fmt: off
AUDIO_SUFFIXES = frozenset({
    ".aac", ".ac3", ".aif", ".aifc", ".aiff", ".alac", ".amr", ".ape", ".au", ".bwf", ".caf",
    ".dts", ".eac3", ".flac", ".m4a", ".m4b", ".mka", ".mp2", ".mp3", ".mpc", ".oga", ".ogg",
    ".opus", ".rf64", ".tta", ".w64", ".wav", ".wave", ".weba", ".wma", ".wv",
    # Video, for its sound.
    ".3g2", ".3gp", ".asf", ".avi", ".flv", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg",
    ".mpg", ".mts", ".ogv", ".ts", ".vob", ".webm", ".wmv",
})
# fmt: on


def is_audio_name(path: str | os.PathLike[str]) -> bool:
    """Whether `path` has an audio or video extension, in any case, and is not hidden."""
    path = Path(path)
    return path.suffix.lower().rstrip() in AUDIO_SUFFIXES and not _is_hidden(path)


def find_audio(folder: str | os.PathLike[str]) -> list[Path]:
    """Every audio file in or below `folder`, sorted. Links are followed, but not in circles."""
    try:
        return sorted(_walk(Path(folder), ancestors=frozenset()))
    except OSError as error:
        raise TfsepError(f"{error.filename}: cannot list the folder: {error.strerror}") from error


def _walk(folder: Path, ancestors: frozenset[str]) -> Iterator[Path]:
    real = os.path.realpath(folder)
    if real in ancestors:
        return
    for path in folder.iterdir():
        if _is_hidden(path):
            if not path.name.startswith(("._", PREFIX)) and _holds_audio(path):
                logger.warning("%s: left out, as its name marks it as hidden.", path)
        elif path.is_dir():
            yield from _walk(path, ancestors | {real})
        elif is_audio_name(path):
            # A dangling link is listed too, so that reading it tells the user.
            yield path


def _is_hidden(path: Path) -> bool:
    # Titles start with an ellipsis more often than hidden files do.
    return (path.name.startswith(".") and not path.name.startswith("..")) or path.name == "__MACOSX"


def _holds_audio(path: Path) -> bool:
    if path.is_dir():
        return any(is_audio_name(each) for each in path.glob("*"))
    return path.suffix.lower() in AUDIO_SUFFIXES
