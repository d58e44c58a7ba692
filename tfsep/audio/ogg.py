"""Ogg pages (RFC 3533): check them, and replace their random serial number."""

import zlib
from collections.abc import Iterator
from typing import BinaryIO

from tfsep.core.errors import TfsepError

MAGIC = b"OggS"
_HEADER_BYTES = 27
_FLAGS = 5
_POSITION = slice(6, 14)
_SERIAL = slice(14, 18)
_CHECKSUM = slice(22, 26)
_END_OF_STREAM = 0x04
_MIRRORED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def check_pages(file: BinaryIO) -> int:
    """Refuse a cut or damaged page, which FFmpeg would skip. Count the pages that hold audio."""
    audio_pages = 0
    for page in _pages(file):
        if page[_CHECKSUM] != _checksum(page):
            raise TfsepError(f"the file is corrupt near byte {file.tell() - len(page)}")
        audio_pages += int.from_bytes(page[_POSITION], "little", signed=True) > 0
    return audio_pages


def clear_serial(file: BinaryIO) -> bool:
    """Zero the serial number of a file's only stream, in place. Return whether it is complete."""
    complete = False
    for page in _pages(file):
        page[_SERIAL] = bytes(4)
        page[_CHECKSUM] = _checksum(page)
        file.seek(-len(page), 1)
        file.write(page)
        complete = bool(page[_FLAGS] & _END_OF_STREAM)
    return complete


def _pages(file: BinaryIO) -> Iterator[bytearray]:
    ended = False
    while header := file.read(_HEADER_BYTES):
        if not MAGIC.startswith(header[: len(MAGIC)]):
            if ended:
                return  # Some taggers append ID3 to anything.
            raise TfsepError(f"the file is corrupt near byte {file.tell() - len(header)}")
        segment_sizes = file.read(header[-1])
        page = bytearray(header + segment_sizes + file.read(sum(segment_sizes)))
        if len(page) < _HEADER_BYTES + header[-1] + sum(segment_sizes):
            raise TfsepError("the file is truncated: it ends in the middle of an Ogg page")
        ended = bool(header[_FLAGS] & _END_OF_STREAM)
        yield page


def _checksum(page: bytearray) -> bytes:
    # Ogg's CRC is zlib's with the bits in the opposite order and without its two inversions.
    mirrored = page.translate(_MIRRORED_BYTES)
    mirrored[_CHECKSUM] = bytes(4)
    crc = zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF
    return crc.to_bytes(4, "big").translate(_MIRRORED_BYTES)
