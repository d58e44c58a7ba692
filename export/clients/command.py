"""The command line that the clients share: read a song, separate it, write its stems."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from contract import ClientError, Model
from separation import separate

try:
    import soundfile
except ImportError as error:
    sys.exit(f"error: {error}. Run: pip install soundfile")

_WAV_LIMIT = 2**32 - 2**10


def parser(description: str | None) -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(description=description, allow_abbrev=False)
    add = shared.add_argument
    add("song", type=Path, help="a WAV, FLAC, MP3 or Ogg file")
    add("-o", "--output", type=Path, default=Path("separated"), metavar="DIR",
        help="stems go to DIR/<song>/<stem>.wav (default: separated)")  # fmt: skip
    add("--overwrite", action="store_true", help="replace existing stems")
    return shared


def server_parser(description: str | None, server: str) -> argparse.ArgumentParser:
    shared = parser(description)
    add = shared.add_argument
    add("--server", default=server, help="default: %(default)s")
    add("--name", default="tfsep", help="the model's name on the server (default: tfsep)")
    add("--timeout", type=_seconds, default=300, help="seconds for each piece (default: 300)")
    return shared


def run(arguments: argparse.Namespace, open_model: Callable[[], Model]) -> int:
    """Returns the exit status."""
    path = arguments.song
    # "...wav" has the stem "..", which would lead out of the output folder.
    folder = arguments.output / (path.stem if path.stem.strip(".") else path.name)
    try:
        song, sample_rate = _read(path)
        model = open_model()
        for stem in (folder / f"{source}.wav" for source in model.contract.sources):
            if stem.exists() and stem.samefile(path):
                raise ClientError(f"{stem} would replace the song. Choose another folder.")
            if stem.exists() and not arguments.overwrite:
                raise ClientError(f"{stem} already exists. Use --overwrite to replace it.")
        _write(folder, separate(model, song, sample_rate), sample_rate)
    except (ClientError, OSError, soundfile.SoundFileError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    print(folder)
    return 0


def _read(path: Path) -> tuple[np.ndarray, int]:
    # Opened here, since libsndfile calls a missing file a "System error".
    with path.open("rb") as file:
        try:
            song, sample_rate = soundfile.read(file, dtype="float32", always_2d=True)
        except soundfile.LibsndfileError as error:
            raise ClientError(f"{path}: {error.error_string}") from error
    if not len(song):
        raise ClientError(f"{path}: it holds no samples.")
    if not np.isfinite(song).all():
        raise ClientError(f"{path}: some samples are not finite.")
    return song, sample_rate


def _write(folder: Path, stems: dict[str, np.ndarray], sample_rate: int) -> None:
    """As floats, which cannot clip. No stem gets its name until all are written."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as partial:
        for source, stem in stems.items():
            container = "WAV" if stem.nbytes < _WAV_LIMIT else "RF64"
            soundfile.write(Path(partial, source), stem, sample_rate, "FLOAT", format=container)
        for source in stems:
            Path(partial, source).replace(folder / f"{source}.wav")


def _seconds(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) <= 86400:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, up to a day")
    return float(text)
