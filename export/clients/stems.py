"""Write a song's stems: all of them, or none with the old ones intact."""

import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile
from contract import ClientError

_WAV_LIMIT = 2**32 - 2**10
_PARTIAL_PREFIX = ".partial-"


def folder_name(song: Path) -> str:
    """Windows drops trailing dots and spaces, and "...wav" must not lead to the folder ".."."""
    return re.sub(r"[. ]+$", lambda found: "_" * len(found[0]), song.stem)


def write(folder: Path, stems: dict[str, np.ndarray], sample_rate: int) -> None:
    """As floats, which cannot clip."""
    folder.mkdir(parents=True, exist_ok=True)
    for abandoned in folder.glob(f"{_PARTIAL_PREFIX}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=_PARTIAL_PREFIX, dir=folder) as partial:
        try:
            with ExitStack() as undo:
                for source, stem in stems.items():
                    path = folder / f"{source}.wav"
                    container = "WAV" if stem.nbytes < _WAV_LIMIT else "RF64"
                    new = Path(partial, source)
                    soundfile.write(new, stem, sample_rate, "FLOAT", format=container)
                for source in stems:
                    path = folder / f"{source}.wav"
                    _replace(Path(partial, source), path, undo)
                undo.pop_all()
        except (OSError, soundfile.LibsndfileError) as error:
            cause = error.strerror if isinstance(error, OSError) else error.error_string
            raise ClientError(f"{path}: cannot write it: {cause}") from error


def _replace(new: Path, path: Path, undo: ExitStack) -> None:
    old = Path(shutil.copy2(path, new.with_suffix(".old"))) if path.exists() else None
    new.replace(path)
    undo.callback(lambda: old.replace(path) if old else path.unlink())
