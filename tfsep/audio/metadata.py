"""Take all the tags and the cover from one file, and put them in the form that others store."""

import base64
import io
import re
import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import av
from av.container import InputContainer, OutputContainer
from av.stream import Disposition

from tfsep.audio.container import open_at, read_header
from tfsep.audio.failures import blame
from tfsep.audio.sources import Source, as_file, name_of
from tfsep.audio.tags import repaired
from tfsep.core.errors import raise_if_out_of_memory

ENCODED_BY = "encoded_by"

# These describe one file's samples or layout, and would be false of another's.
_TECHNICAL = re.compile(
    r"encod.*|replaygain.*|r128.*|mp3gain.*|itun(smpb|norm|pgap)|gapless.*|id3v2_priv.*|tlen|tsiz|"
    r".*_brands?|minor_version|duration|waveformatextensible.*|cuesheet|log|.*md5.*|acoustid.*|"
    r"accuraterip.*|time_reference|coding_history|umid|metadata_block_picture|coverart.*|"
    r"creation_time|com\.(apple\.quicktime|android)\..*"
)
_MEDIA_TYPES = {"mjpeg": "image/jpeg", "png": "image/png"}
_FRONT, _FRONT_NUMBER = "Cover (front)", 3
_VORBIS_NAMES = {"track": "tracknumber", "disc": "discnumber", "album_artist": "albumartist"}


@dataclass(frozen=True)
class Cover:
    content: bytes
    codec: str
    width: int
    height: int


@dataclass(frozen=True)
class Metadata:
    """`tags` go by FFmpeg's names, in lower case."""

    tags: Mapping[str, str] = field(default_factory=dict)
    cover: Cover | None = None

    @property
    def describes_a_song(self) -> bool:
        return bool(self.cover or self.tags.keys() - {ENCODED_BY})


def read_metadata(source: Source) -> Metadata:
    """What is true of the song, whichever file holds it. Of the rest, only `ENCODED_BY`."""
    with (
        blame(name_of(source), "read"),
        as_file(source) as path,
        open_at(Path(path), read_header(Path(path))) as container,
    ):
        # Ogg keeps its tags on the stream. Elsewhere those describe the track, not the song.
        tracks = container.streams.audio[:1] if container.format.name == "ogg" else ()
        found = {
            repaired(name).lower(): repaired(value)
            for place in (container.metadata, *(each.metadata for each in tracks))
            for name, value in place.items()
            if value.strip()
        }
        tags = {name: value for name, value in found.items() if not _TECHNICAL.fullmatch(name)}
        if writer := found.get(ENCODED_BY) or found.get("encoder"):
            tags[ENCODED_BY] = writer
        return Metadata(tags, _cover(container))


def _cover(container: InputContainer) -> Cover | None:
    pictures = [
        each
        for each in container.streams.video
        if each.disposition & Disposition.attached_pic and each.codec_context is not None
        if each.codec_context.name in _MEDIA_TYPES and each.codec_context.width
    ]
    if not pictures:
        return None
    front = max(pictures, key=lambda each: each.metadata.get("comment") == _FRONT)
    try:
        content = bytes(next(container.demux(front)))
    except av.FFmpegError as error:
        raise_if_out_of_memory(error)
        return None
    image = front.codec_context
    return Cover(content, image.name, image.width, image.height) if content else None


def start_with(container: OutputContainer, format: str, metadata: Metadata) -> None:
    """Write the header of a file whose audio stream has been added. WAV gets no cover here."""
    tags, cover = dict(metadata.tags), None if format in ("wav", "opus") else metadata.cover
    if format == "opus":
        tags = vorbis_comments(metadata)
    elif format == "flac":
        tags = vorbis_comments(Metadata(tags))
    elif format == "m4a" and ENCODED_BY in tags:
        tags["encoding_tool"] = tags.pop(ENCODED_BY)
    container.metadata.update(tags)
    if cover is None:
        container.start_encoding()
        return
    stream = container.add_mux_stream(cover.codec, width=cover.width, height=cover.height)
    stream.disposition = Disposition.attached_pic
    stream.metadata["comment"] = _FRONT
    container.start_encoding()
    packet = av.Packet(cover.content)
    packet.stream, packet.pts, packet.dts = stream, 0, 0
    container.mux(packet)


def vorbis_comments(metadata: Metadata) -> dict[str, str]:
    """Their names are printable ASCII without `=`, and the cover is one of them."""
    comments = {
        _VORBIS_NAMES.get(name, name).upper(): value
        for name, value in metadata.tags.items()
        if re.fullmatch(r"[ -<>-}]+", name)
    }
    if cover := metadata.cover:
        media_type = _MEDIA_TYPES[cover.codec].encode()
        head = struct.pack(">II", _FRONT_NUMBER, len(media_type)) + media_type
        # No description, and no colour depth or palette.
        head += struct.pack(">6I", 0, cover.width, cover.height, 0, 0, len(cover.content))
        comments["METADATA_BLOCK_PICTURE"] = base64.b64encode(head + cover.content).decode()
    return comments


def append_id3_to_wav(path: Path, metadata: Metadata) -> None:
    """A WAV file's own tags hold no cover and few names, so players look for an ID3 chunk."""
    tag = io.BytesIO()
    # An MP3 file with no frames is nothing but its tag.
    options = {"write_xing": "0", "fflags": "+bitexact"}
    with av.open(tag, "w", format="mp3", container_options=options) as container:
        container.add_stream("libmp3lame", 44_100)
        start_with(container, "mp3", metadata)
    content = tag.getvalue()
    with path.open("rb+") as file, suppress(OverflowError):
        # RF64 keeps its size in its first chunk. A RIFF file may have no room left.
        at, width = (20, 8) if file.read(4) == b"RF64" else (4, 4)
        end = file.seek(0, io.SEEK_END)
        chunk = bytes(end % 2) + b"id3 " + len(content).to_bytes(4, "little") + content
        chunk += bytes(len(content) % 2)
        size = (end + len(chunk) - 8).to_bytes(width, "little")
        file.write(chunk)
        file.seek(at)
        file.write(size)
