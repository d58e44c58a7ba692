"""Take one track's packets out of a file, and carry on where FFmpeg gives up."""

from collections.abc import Iterator
from pathlib import Path

import av
from av.stream import Discard

from tfsep.audio import ogg, tracks
from tfsep.audio.container import open_at
from tfsep.audio.headers import Header
from tfsep.audio.samples import check_limits
from tfsep.core.errors import raise_if_out_of_memory

# Broadcasts and discs restart their clock at will.
RESTARTING_FORMATS = {"mpeg", "mpegts"}
# Otherwise these skip damage without a trace: with the flags, AAC packets keep their true offsets,
# and an AVI file is read by its index.
_FLAGS = {"aac": "+noparse", "avi": "+sortdts"}
_MOST_RETRIES = 1000
_LONGEST_PICTURE_SECONDS = 10


class Demuxer:
    """`container` and `track` are replaced when the file has to be opened anew further on.

    Attributes:
        failed: Set when something could not be read, for the caller to clear.
        picture_seconds: How much picture has passed, in one of the `RESTARTING_FORMATS`.
    """

    def __init__(self, path: Path, header: Header, wanted: int | str | None) -> None:
        self.path, self.header, self._wanted = path, header, wanted
        self.failed = False
        self.picture_seconds = 0.0
        self._picture_time = 0.0
        self._open(0)
        self.format: str = self.container.format.name.partition(",")[0].replace("mp4", "mov")
        if self.format in _FLAGS:
            with self.container:
                self._open(0, _FLAGS[self.format])

    def close(self) -> None:
        self.container.close()

    def packets(self) -> Iterator[av.Packet]:
        """The last one is empty, and flushes the decoder."""
        offset = retries = 0
        while retries < _MOST_RETRIES:
            picture = tracks.picture(self.container) if self.format in RESTARTING_FORMATS else None
            streams = [self.track, picture] if picture else [self.track]
            for other in self.container.streams:
                if all(other.index != each.index for each in streams):
                    other.discard = Discard.all
            try:
                for packet in self.container.demux(streams):
                    if picture and packet.stream.type == "video":
                        self._count_picture(packet)
                        continue
                    if (packet.pos or 0) > offset:
                        offset, retries = packet.pos or 0, 0
                    yield packet
            except av.FFmpegError as error:
                raise_if_out_of_memory(error)
                retries += 1
                offset = self._recover(offset)
            else:
                return

    def read(self, offset: int, count: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(offset)
            return file.read(count)

    def _open(self, offset: int, flags: str = "") -> None:
        container = open_at(self.path, self.header, offset, flags)
        try:
            track = tracks.choose(container, self._wanted)
            decoder = track.codec_context
            if decoder.sample_rate and decoder.channels:
                check_limits(decoder.sample_rate, decoder.channels)
        except BaseException:
            container.close()
            raise
        if decoder.codec.lossless:
            decoder.options = {"err_detect": "crccheck+explode"}
        self.container, self.track = container, track

    def _recover(self, offset: int) -> int:
        """Most demuxers find their way on by themselves. Returns where reading goes on."""
        restart = next((link for link in self.header.ogg.links if link > offset), None)
        self.failed |= restart is None
        with self.path.open("rb") as file:
            # A failing disk raises here, and so is not taken for damage in the file.
            file.seek(offset)
            file.read(2**16)
            if self.format == "wv":
                restart = ogg.find(file, b"wvpk", offset + 1)
        if restart is None:
            return offset
        old = self.container
        try:
            self._open(restart)
        except ValueError:
            self.failed = True
        else:
            old.close()
        return restart

    def _count_picture(self, packet: av.Packet) -> None:
        if packet.dts is not None:
            time = packet.dts * float(packet.time_base)
            if 0 < time - self._picture_time < _LONGEST_PICTURE_SECONDS:
                self.picture_seconds += time - self._picture_time
            self._picture_time = time
