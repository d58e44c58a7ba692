"""Read what a file's header promises, because FFmpeg plays a truncated file without complaint."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import BinaryIO, Literal

from tfsep.audio import mp3, ogg
from tfsep.audio.ogg import Survey
from tfsep.core.errors import TfsepError

_MATROSKA = bytes.fromhex("1a45dfa3")
# What may come before the first cluster: the seek head, information, tracks, cues, attachments,
# chapters, tags, filler and a checksum.
_MATROSKA_PREAMBLE = {
    *(0x114D9B74, 0x1549A966, 0x1654AE6B, 0x1C53BB6B, 0x1941A469, 0x1043A770, 0x1254C367),
    *(0xEC, 0xBF),
}
_ASF = bytes.fromhex("3026b2758e66cf11")
_ASF_DATA = bytes.fromhex("3626b2758e66cf11")
_WAVE64 = bytes.fromhex("726966662e91cf11")
# A 64-bit length from here up is a placeholder.
_UNKNOWN_LENGTH = 2**62
# Enough for padding after the tags and for the first frame.
_MP3_SEARCH_BYTES = 4096
# How a frame of AAC, MP2 or AC-3 begins.
_OTHER_SYNCS = (b"\xff\xf1", b"\xff\xf9", b"\xff\xfc", b"\xff\xfd", b"\x0b\x77")
_ID3V1_BYTES = 128


@dataclass(frozen=True)
class Header:
    """What the decoder needs to know beyond what FFmpeg tells."""

    format: str | None = None
    """FFmpeg's name for the format, where the content leaves no doubt."""
    promised_bytes: int = 0
    endless_wav: bool = False
    """The WAV header's length is not to be believed: the samples run to the end of the file."""
    mp3_frames: int = 0
    """The frame count in an MP3's length header, or 0 without one."""
    trailing_tag: int | None = None
    """Where an MP3's APE tag starts. Cover art in it can pass for frames."""
    audio_start: int | None = None
    """Where the first frame or cluster lies, if the file starts as it should."""
    ogg: Survey = field(default_factory=Survey)
    size: int = 0

    @property
    def is_cut(self) -> bool:
        return self.promised_bytes > self.size or self.ogg.is_cut

    @property
    def flaw(self) -> str | None:
        """What can be seen to be wrong without decoding."""
        if self.ogg.first_damage is not None:
            return f"the file is corrupt near byte {self.ogg.first_damage}"
        if self.ogg.is_cut:
            return "the file is truncated or corrupt: it does not end with a whole Ogg page"
        if self.is_cut:
            return (
                f"the file is truncated: it has {self.size} of at least {self.promised_bytes} bytes"
            )
        return None


def parse_header(file: BinaryIO) -> Header:
    size = file.seek(0, os.SEEK_END)
    return replace(_parse(file, size), size=size)


def _parse(file: BinaryIO, size: int) -> Header:
    start = _read(file, 0, 12)
    magic, kind = start[:4], start[8:]
    if magic in (b"RIFF", b"RF64", b"BW64") and kind == b"WAVE":
        end = _wav_end(file)
        # Past 4 GB, plain RIFF sizes have wrapped around.
        return Header("wav", end, endless_wav=not end or (magic == b"RIFF" and size > 2**32 + 8))
    if magic == b"FORM" and kind in (b"AIFF", b"AIFC"):
        return Header("aiff", _samples_end(file, b"SSND", "big"))
    if magic == b"RIFF" and kind == b"AVI ":
        length = _number(file, 4, 4, "little")
        return Header("avi", 0 if _is_placeholder(length) else length)
    if start.startswith(_WAVE64):
        length = _number(file, 16, 8, "little")
        return Header("w64", length if length < _UNKNOWN_LENGTH else 0)
    if start[4:8] in (b"ftyp", b"moov", b"mdat", b"wide"):
        return Header("mp4", _mp4_end(file, size))
    if magic == b"caff":
        return Header("caf", _caf_end(file, size))
    if magic == _MATROSKA:
        return _parse_matroska(file, size)
    if start.startswith(_ASF):
        return Header("asf", _asf_end(file, size))
    if magic == ogg.MAGIC:
        return Header("ogg", ogg=ogg.survey(file, size))
    return _parse_bare_stream(file, size)


def _parse_bare_stream(file: BinaryIO, size: int) -> Header:
    tags_end = _id3_end(file)
    padded = _read(file, tags_end, _MP3_SEARCH_BYTES)
    start = padded.lstrip(b"\0")
    offset = tags_end + len(padded) - len(start)
    if start.startswith(b"fLaC"):
        return Header("flac", tags_end, audio_start=_flac_frames_start(file, offset + 4))
    if mp3.is_frame(start):
        frames = mp3.promised_frames(start)
        return Header(
            "mp3",
            tags_end,
            mp3_frames=frames or 0,
            trailing_tag=_ape_start(file, size),
            audio_start=offset if frames is None else offset + mp3.frame_bytes(start),
        )
    return Header(None, tags_end, audio_start=offset if start.startswith(_OTHER_SYNCS) else None)


def _read(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)


def _number(file: BinaryIO, offset: int, count: int, order: Literal["little", "big"]) -> int:
    return int.from_bytes(_read(file, offset, count), order)


def _is_placeholder(length: int) -> bool:
    """Programs that write to a pipe put zero, or about the largest size that fits."""
    return length == 0 or 0x7EFF0000 <= length <= 0x80000024 or length >= 0xFFFF0000


def _chunks(file: BinaryIO, order: Literal["little", "big"]) -> Iterator[tuple[bytes, int, int]]:
    """The name, start and length of each chunk of a WAV or AIFF file."""
    offset = 12
    while len(head := _read(file, offset, 8)) == 8 and any(head):
        length = int.from_bytes(head[4:], order)
        yield head[:4], offset + 8, length
        offset += 8 + length + length % 2


def _samples_end(file: BinaryIO, chunk: bytes, order: Literal["little", "big"]) -> int:
    """Where the samples end, or 0 if unknown. The outer size is too often wrong to be of use."""
    for name, start, length in _chunks(file, order):
        if name == chunk:
            return 0 if _is_placeholder(length) else start + length
    return 0


def _wav_end(file: BinaryIO) -> int:
    if _read(file, 12, 4) != b"ds64":
        return _samples_end(file, b"data", "little")
    length = _number(file, 28, 8, "little")
    starts = (start for name, start, _ in _chunks(file, "little") if name == b"data")
    return next(starts, 0) + length if 0 < length < _UNKNOWN_LENGTH else 0


def _mp4_end(file: BinaryIO, size: int) -> int:
    offset = end = 0
    names = set()
    while offset + 8 <= size:
        length, name = _number(file, offset, 4, "big"), _read(file, offset + 4, 4)
        if length == 1:
            length = _number(file, offset + 8, 8, "big")
        offset += length
        if name in (b"moov", b"moof", b"mdat"):
            names.add(name)
            end = offset
        if length < 8:  # The box runs to the end of the file.
            break
    if end <= size and b"moov" not in names:
        raise TfsepError("the file is truncated or corrupt: its MP4 index is missing")
    return end


def _caf_end(file: BinaryIO, size: int) -> int:
    offset = 8
    while offset + 12 <= size and (length := _number(file, offset + 4, 8, "big")) < _UNKNOWN_LENGTH:
        offset += 12 + length
    return offset


def _parse_matroska(file: BinaryIO, size: int) -> Header:
    _, _, header_end = _element(file, 0)
    _, offset, end = _element(file, min(header_end or 0, size))
    while 0 < offset < size:
        name, _, following = _element(file, offset)
        if name not in _MATROSKA_PREAMBLE:
            break
        offset = following or 0
    return Header("matroska", end or 0, audio_start=offset or None)


def _element(file: BinaryIO, offset: int) -> tuple[int, int, int | None]:
    """Its name, where its content starts, and where that ends, if it says."""
    # First comes a name and then a length. The leading zeros of each count its extra bytes.
    name_width = 9 - _number(file, offset, 1, "big").bit_length()
    width = 9 - _number(file, offset + name_width, 1, "big").bit_length()
    unknown, start = 2 ** (7 * width) - 1, offset + name_width + width
    length = _number(file, offset + name_width, width, "big") & unknown
    name = _number(file, offset, name_width, "big")
    return name, start, None if length == unknown else start + length


def _asf_end(file: BinaryIO, size: int) -> int:
    data_start = _number(file, 16, 8, "little")
    if data_start > size or _read(file, data_start, 8) != _ASF_DATA:
        return data_start
    return data_start + _number(file, data_start + 16, 8, "little")


def _id3_end(file: BinaryIO) -> int:
    offset = 0
    while len(tag := _read(file, offset, 10)) == 10 and tag.startswith(b"ID3"):
        offset += 10 + sum((byte & 0x7F) << 7 * i for i, byte in enumerate(reversed(tag[6:])))
    return offset


def _ape_start(file: BinaryIO, size: int) -> int | None:
    for footer in (size - 32, size - 32 - _ID3V1_BYTES):
        if footer > 0 and _read(file, footer, 8) == b"APETAGEX":
            length = _number(file, footer + 12, 4, "little")
            has_header = _number(file, footer + 20, 4, "little") >> 31
            return footer + 32 - length - 32 * has_header
    return None


def _flac_frames_start(file: BinaryIO, offset: int) -> int:
    while head := _read(file, offset, 4):
        offset += 4 + int.from_bytes(head[1:], "big")
        if head[0] & 0x80:
            break
    return offset
