"""Know a track by its audio, wherever it lies and whatever it is called."""

import hashlib
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.corpora.track import Track

# Reading all of a corpus would take minutes at the start of every run.
_STRETCHES = 16
_STRETCH_BYTES = 16384


def audio_digest(track: Track) -> str:
    """Equal for a moved or copied track, and different for another song, cut or set of stems.

    It covers each file's size and up to 256 kB spread over it. Nothing is decoded.
    """
    recordings = {**track.stems, **({"mixture": track.mixture} if track.mixture else {})}
    files = {path: _file_digest(path) for path in {each.path for each in recordings.values()}}
    described = [
        (name, files[each.path], each.stream, each.channel, tuple(each.segment or ()))
        for name, each in sorted(recordings.items())
    ]
    return hashlib.sha256(ascii(described).encode()).hexdigest()[:16]


def _file_digest(path: Path) -> str:
    try:
        size = path.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        with path.open("rb") as stream:
            for start in range(0, size, max(_STRETCH_BYTES, -(-size // _STRETCHES))):
                stream.seek(start)
                digest.update(stream.read(_STRETCH_BYTES))
    except OSError as error:
        raise TfsepError(f"{path}: cannot read it: {error.strerror}.") from error
    return digest.hexdigest()
