"""Ogg pages (RFC 3533): find the damaged ones, and give a Vorbis file its comments."""

import itertools
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

MAGIC = b"OggS"
# The magic, version, flags, position, serial number, page number, checksum and segment count.
_HEADER = struct.Struct("<4sBBqIIIB")
_CHECKSUM = slice(22, 26)
_CONTINUED, _FIRST, _LAST = 0x01, 0x02, 0x04
_FULL = 255
_MIRRORED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Page(NamedTuple):
    offset: int
    flags: int
    position: int
    serial: int
    number: int
    segment_sizes: bytes
    content: bytes

    @property
    def end(self) -> int:
        return self.offset + _HEADER.size + len(self.segment_sizes) + len(self.content)


class Anchor(NamedTuple):
    """A page that cannot be timed by the one before it. It ends at the sample `position`."""

    position: int
    after_damage: bool
    is_last: bool


@dataclass
class Survey:
    """What a file's pages show. Pages and links are known by their offsets in bytes."""

    audio_pages: int = 0
    anchors: dict[int, Anchor] = field(default_factory=dict)
    links: list[int] = field(default_factory=list)
    """Where further files were appended."""
    first_damage: int | None = None
    is_cut: bool = False
    """Whether the file ends in something other than a whole page."""
    is_unfinished: bool = False
    """Whether a stream lacks its last page, as a recording of a broadcast does."""


def survey(file: BinaryIO, size: int) -> Survey:
    """FFmpeg skips a cut or damaged page without a word."""
    found = Survey()
    open_streams: dict[int, _Page] = {}
    unplaced: dict[int, bool] = {}
    end, last_damage, was_first = 0, -1, True
    for page in _pages(file):
        # Some taggers append ID3 to anything, so bytes after a stream's end are no damage.
        if page.offset > end and open_streams:
            found.first_damage, last_damage = found.first_damage or end, end
        if page.flags & _FIRST and not was_first:
            found.links.append(page.offset)
            open_streams.clear()
        before = open_streams.get(page.serial)
        if before and page.number != before.number + 1:
            unplaced[page.serial] = last_damage > before.offset
        if page.position > 0:
            found.audio_pages += 1
            opens_video = len(open_streams) > 1 and before and before.position == 0
            if page.serial in unplaced or (opens_video and not page.flags & _LAST):
                damaged, is_last = unplaced.pop(page.serial, False), bool(page.flags & _LAST)
                found.anchors[page.offset] = Anchor(page.position, damaged, is_last)
        open_streams[page.serial] = page
        if page.flags & _LAST:
            del open_streams[page.serial]
        end, was_first = page.end, bool(page.flags & _FIRST)
    found.is_cut = end < size and bool(open_streams or not end)
    found.is_unfinished = bool(open_streams)
    return found


def copy_vorbis(source: BinaryIO, target: BinaryIO, comments: Mapping[str, str]) -> bool:
    """Copy with these comments, and with 0 for the random serial number. False if incomplete."""
    pages, numbers = _pages(source), itertools.count()
    packets = [b""]
    for page in pages:
        ends = itertools.accumulate(page.segment_sizes)
        for size, end in zip(page.segment_sizes, ends, strict=True):
            packets[-1] += page.content[end - size : end]
            packets += [b""] * (size < _FULL)
        # Audio begins on a new page, after three headers.
        if len(packets) > 3:
            break
    else:
        return False
    for packet in (packets[0], _comment_packet(comments), packets[2]):
        sizes = bytes([_FULL] * (len(packet) // _FULL) + [len(packet) % _FULL])
        for at in range(0, len(sizes), _FULL):
            number, part = next(numbers), sizes[at : at + _FULL]
            flags = _CONTINUED if at else 0 if number else _FIRST
            position = 0 if part[-1] < _FULL else -1
            target.write(_packed(flags, position, number, part, packet[at * _FULL :][: sum(part)]))
    for following in pages:
        if following.number != page.number + 1:
            return False
        page = following
        sizes = page.segment_sizes
        target.write(_packed(page.flags, page.position, next(numbers), sizes, page.content))
    return bool(page.flags & _LAST)


def _comment_packet(comments: Mapping[str, str]) -> bytes:
    def counted(text: str) -> bytes:
        return len(text.encode()).to_bytes(4, "little") + text.encode()

    fields = b"".join(counted(f"{name}={value}") for name, value in comments.items())
    count = len(comments).to_bytes(4, "little")
    return b"\3vorbis" + counted("libVorbis") + count + fields + b"\1"


def _packed(flags: int, position: int, number: int, sizes: bytes, content: bytes) -> bytearray:
    header = _HEADER.pack(MAGIC, 0, flags, position, 0, number, 0, len(sizes))
    page = bytearray(header + sizes + content)
    page[_CHECKSUM] = _checksum(page)
    return page


def _pages(file: BinaryIO) -> Iterator[_Page]:
    """The intact ones."""
    offset: int | None = 0
    while offset is not None:
        file.seek(offset)
        header = file.read(_HEADER.size)
        if len(header) == _HEADER.size and header.startswith(MAGIC):
            sizes = file.read(header[-1])
            content = file.read(sum(sizes))
            if header[_CHECKSUM] == _checksum(bytearray(header + sizes + content)):
                page = _Page._make((offset, *_HEADER.unpack(header)[2:6], sizes, content))
                yield page
                offset = page.end
                continue
        offset = find(file, MAGIC, offset + 1)


def find(file: BinaryIO, magic: bytes, start: int) -> int | None:
    """Where `magic` next occurs in any file."""
    file.seek(start)
    while len(chunk := file.read(2**16)) >= len(magic):
        if magic in chunk:
            return start + chunk.index(magic)
        start = file.seek(start + len(chunk) - len(magic) + 1)
    return None


def _checksum(page: bytearray) -> bytes:
    # Ogg's CRC is zlib's with the bits in the opposite order and without its two inversions.
    mirrored = page.translate(_MIRRORED_BYTES)
    mirrored[_CHECKSUM] = bytes(4)
    crc = zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF
    return crc.to_bytes(4, "big").translate(_MIRRORED_BYTES)
