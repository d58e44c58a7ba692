"""The command line that the clients share: read a song, separate it, write its stems."""

import argparse
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
from contract import ClientError, Model
from separation import separate

try:
    import soundfile
    import stems
except ImportError as error:
    sys.exit(f"error: {error}. Run: pip install soundfile")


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
    folder = arguments.output / stems.folder_name(path)
    _clean_up_when_stopped()
    try:
        song, sample_rate = _read(path)
        model = open_model()
        for stem in (folder / f"{source}.wav" for source in model.contract.sources):
            if stem.exists() and stem.samefile(path):
                raise ClientError(f"{stem} would replace the song. Choose another folder.")
            if stem.exists() and not arguments.overwrite:
                raise ClientError(f"{stem} already exists. Use --overwrite to replace it.")
        stems.write(folder, separate(model, song, sample_rate), sample_rate)
    except (ClientError, OSError, soundfile.SoundFileError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("error: Out of memory. A client holds the whole song and its stems.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    print(folder)
    return 0


def _clean_up_when_stopped() -> None:
    """A scheduler's stop or a closed terminal should remove unfinished files, as Ctrl-C does."""
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    for stop in stops if threading.current_thread() is threading.main_thread() else ():
        if signal.getsignal(stop) is signal.SIG_DFL:
            signal.signal(stop, lambda number, _: sys.exit(128 + number))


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


def _seconds(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) <= 86400:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, up to a day")
    return float(text)
