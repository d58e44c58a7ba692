"""Open a local media file with FFmpeg, and let it open nothing else."""

import stat
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from tfsep.audio.headers import Header, parse_header
from tfsep.core.errors import TfsepError, raise_if_out_of_memory

# Only formats that hold their own samples. FFmpeg would also follow playlists, concat lists and
# session descriptions to other files and to the network.
_SELF_CONTAINED_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,eac3,flac,flv,loas,matroska,mov,mp3,mpc,mpc8,"
    "mpeg,mpegts,mxf,nistsphere,nut,ogg,rm,shn,tak,truehd,tta,w64,wav,wv"
)
# Tags are often not UTF-8. From PyAV 19 on, such bytes always become surrogates.
_ANY_TAG_BYTES: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
)


def local_url(path: Path) -> str:
    """The name under which FFmpeg takes `path` for a file, however much it looks like a URL.

    A Python file object would do too, but Ctrl-C is lost when it lands in PyAV's callbacks.
    """
    return f"file:{path.absolute()}"


def read_header(path: Path) -> Header:
    _check_regular_file(path)
    with path.open("rb") as file:
        return parse_header(file)


def open_at(path: Path, header: Header, offset: int = 0, flags: str = "") -> InputContainer:
    """Open the file as if it began `offset` bytes in. `flags` are FFmpeg's `fflags`."""
    options = {"protocol_whitelist": "file", "format_whitelist": _SELF_CONTAINED_FORMATS}
    if header.endless_wav:
        options["ignore_length"] = "1"
    if offset:
        options["skip_initial_bytes"] = str(offset)
    if flags:
        options["fflags"] = flags
    try:
        # Left to guess, FFmpeg is swayed by the extension.
        container = av.open(
            local_url(path), "r", header.format, container_options=options, **_ANY_TAG_BYTES
        )
    except av.FFmpegError as error:
        raise_if_out_of_memory(error)
        if header.format:
            raise TfsepError(f"the {header.format} file is truncated or corrupt") from error
        raise TfsepError("the file is not audio in a known format") from error
    return container


def _check_regular_file(path: Path) -> None:
    try:
        status = path.stat()
    except (FileNotFoundError, ValueError) as error:
        hint = " (only local files are read, not URLs)" if ":/" in str(path)[2:] else ""
        raise TfsepError(f"no such file{hint}") from error
    if stat.S_ISDIR(status.st_mode):
        raise TfsepError("this is a folder, not an audio file")
    if not stat.S_ISREG(status.st_mode):
        raise TfsepError("this is a pipe or a device, not a regular file")
    if status.st_size == 0:
        raise TfsepError("the file is empty")
