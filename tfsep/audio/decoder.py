"""Decode packets to frames that know their time, and whether something before them is lost."""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import av
import numpy as np

from tfsep.audio import tracks
from tfsep.audio.frames import Frame, without_strays
from tfsep.audio.packets import Demuxer
from tfsep.audio.padding import set_padding
from tfsep.audio.skimming import SKIMMABLE, Skimmer
from tfsep.core.errors import TfsepError, raise_if_out_of_memory

# Frames laid end to end. Their timestamps are FFmpeg's own count, which misses what is lost.
BARE_FORMATS = {"aac", "ac3", "dts", "eac3", "loas", "mp3"}
_PCM_FORMATS = {"aiff", "au", "caf", "nistsphere", "w64", "wav"}
_DTYPES = {"u8": np.uint8, "s16": np.int16, "s32": np.int32, "flt": np.float32, "dbl": np.float64}
TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN")
# What may lie between the start of a Matroska file's sound and its first packet.
_CLUSTER_HEADER_BYTES = 100
_EARLY_SECONDS = 0.1
_SETTLING_SECONDS = 3.0
# AAC and AC-3 draw noise from a generator that runs from the start, so only decoding all
# gives the very same samples. Up to here that costs about a second.
_ALWAYS_DECODED_SECONDS = 600.0


class Decoder:
    """Decodes the track of a `Demuxer`, once.

    Attributes:
        packets: How many have been read.
        good_end: The offset in bytes after the last one that could be decoded.
    """

    def __init__(self, demuxer: Demuxer) -> None:
        self.demuxer = demuxer
        self.codec: str = demuxer.track.codec_context.name
        # These only cut a bare stream into chunks.
        self._is_chunked = demuxer.format in ("avi", "wav") and self.codec.startswith(("mp", "ac3"))
        self.is_bare = demuxer.format in BARE_FORMATS or self._is_chunked
        self.packets = 0
        self.good_end = 0 if self._is_chunked else demuxer.header.audio_start
        self._flac_block = (0, 0)
        self._is_mpeg = self.codec.startswith(("mp2", "mp3"))
        self._is_aac_in_mp4 = self.codec == "aac" and demuxer.format == "mov"
        self._is_short_vorbis = self.codec == "vorbis" and demuxer.header.ogg.audio_pages == 1
        # FFmpeg leaves or miscounts the padding of these. musdb keeps that of a stem file, and
        # scores must be comparable.
        is_stem_file = len(demuxer.container.streams.audio) > 1
        self.leaves_padding = self._is_short_vorbis or (self._is_aac_in_mp4 and not is_stem_file)

    def frames(self, needed_from: float = 0.0) -> Iterator[Frame]:
        """Those well before `needed_from` seconds may be silent, which saves decoding them."""
        until = needed_from - _SETTLING_SECONDS
        track, format = self.demuxer.track, self.demuxer.format
        is_pcm = self.codec.startswith("pcm_") and format in _PCM_FORMATS
        if until > 0 and (is_pcm or (format == "flac" and track.start_time == 0)):
            with suppress(av.FFmpegError):
                self.demuxer.container.seek(int(until / float(track.time_base or 1)), stream=track)
                return self._after_seek(without_strays(self._decode(0)))
        is_far = needed_from > _ALWAYS_DECODED_SECONDS and self.codec.startswith(SKIMMABLE)
        frames = self._decode(until if is_far else 0)
        return without_strays(self._anchored(frames) if self.demuxer.header.ogg.anchors else frames)

    def _after_seek(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        for first in itertools.islice(frames, 1):
            before = first.silence(round((first.time or 0) * first.rate))
            before.time, first.after_damage = 0.0, False
            yield from (before, first)
        yield from frames

    def _decode(self, skim_until: float) -> Iterator[Frame]:
        demuxer, trailing_tag = self.demuxer, self.demuxer.header.trailing_tag
        skimmer = Skimmer(skim_until, self.codec, self.is_bare)
        skipped = streamed = 0
        several_frames = b""
        for packet in demuxer.packets():
            offset, size = streamed if self._is_chunked else packet.pos or 0, packet.size
            streamed += size
            if trailing_tag and offset >= trailing_tag:
                continue
            # Where two FLAC files are joined, FFmpeg gives some frames at once, and then again.
            if several_frames and size and bytes(packet) in several_frames:
                continue
            self.packets += size > 0
            if self._is_aac_in_mp4 or self._is_short_vorbis:
                set_padding(packet, end=0)
            try:
                frames = skimmer.skip(packet) if skim_until else None
                if frames is None:
                    frames = self._decode_one(packet)
                    if skim_until:
                        skimmer.learn(packet, frames)
            except av.FFmpegError as error:
                raise_if_out_of_memory(error)
                demuxer.failed = True
                continue
            if size:
                end = offset + size
                if self.is_bare:
                    offset = self._past_zeros(packet, offset)
                    skipped += self._skipped_before(offset)
                elif self.packets == 1:
                    demuxer.failed |= self._is_past_the_start(packet)
                if demuxer.format == "flac":
                    self._time_flac(packet, frames)
                    several_frames = bytes(packet) if len(frames) > 1 else b""
                self.good_end, size = end, end - offset
            for frame in frames:
                frame.offset, frame.size, frame.skipped_bytes = offset, size, skipped
                frame.after_damage = skipped > 0 if self.is_bare else demuxer.failed
                demuxer.failed, skipped = False, 0
                yield frame

    def _decode_one(self, packet: av.Packet) -> list[Frame]:
        frames = [_frame(each) for each in self.demuxer.track.decode(packet)]
        if frames and self._is_mpeg:
            # This decoder labels a frame with the rate of the one before.
            frames[0].rate = self.demuxer.track.codec_context.sample_rate
        return frames

    def _is_past_the_start(self, first: av.Packet) -> bool:
        """Whether FFmpeg has skipped something to get to the `first` packet."""
        if self.demuxer.format == "matroska":
            # Other tracks may come first.
            is_early = (first.pts or 0) * float(first.time_base) < _EARLY_SECONDS
            if is_early or tracks.picture(self.demuxer.container):
                return False
        return bool(self.good_end and (first.pos or 0) > self.good_end + _CLUSTER_HEADER_BYTES)

    def _past_zeros(self, packet: av.Packet, offset: int) -> int:
        """The MP3 decoder steps over zeros before a frame without a word."""
        if memoryview(packet)[0]:
            return offset
        return offset + packet.size - len(bytes(packet).lstrip(b"\0"))

    def _skipped_before(self, offset: int) -> int:
        # A recording of a stream starts in mid-frame, and joined files have tags between them.
        if self.good_end is None or offset <= self.good_end:
            return 0
        return (
            0 if self.demuxer.read(self.good_end, 16).startswith(TAGS) else offset - self.good_end
        )

    def _time_flac(self, packet: av.Packet, frames: list[Frame]) -> None:
        """By the number in the frame's header. FFmpeg's times go wrong near early damage."""
        head = bytes(memoryview(packet)[:11])
        for frame in frames[1:]:
            frame.time = None
        for frame in frames[:1]:
            # The number is coded as a character is in UTF-8.
            width = 8 - (head[4] ^ 0xFF).bit_length()
            number = head[4] & 0x7F >> width
            for byte in head[5 : 4 + width]:
                number = number << 6 | byte & 0x3F
            # It counts samples or frames, of which only the last may be short.
            rate, block = self._flac_block
            block = max(frame.length, block if rate == frame.rate and number else 0)
            self._flac_block = frame.rate, block
            frame.time = number * (1 if head[1] & 1 else block) / frame.rate

    def _anchored(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Time an Ogg page by its own end. FFmpeg times it by the page before, even a lost one."""
        anchors = self.demuxer.header.ogg.anchors
        for offset, on_page in itertools.groupby(frames, lambda frame: frame.offset):
            if offset not in anchors:
                yield from on_page
                continue
            page, anchor = list(on_page), anchors[offset]
            lengths = [frame.length for frame in page]
            start = anchor.position - sum(lengths)
            if self.codec == "opus":
                # The last page ends within a frame.
                padding = -start % math.gcd(*lengths) if anchor.is_last else 0
                page[-1].trim(end=padding)
                head = self.demuxer.track.codec_context.extradata or b""
                start += padding - int.from_bytes(head[10:12], "little")
            page[0].after_damage |= anchor.after_damage
            for frame in page:
                frame.time, start = start / frame.rate, start + frame.length
                yield frame


def _frame(decoded: av.AudioFrame) -> Frame:
    """`to_ndarray` would take as long as the decoding does, and leave the channels apart."""
    name, length, channels = decoded.format.name, decoded.samples, decoded.layout.nb_channels
    dtype = _DTYPES.get(name.removesuffix("p"))
    if dtype is None:
        raise TfsepError("64-bit integer samples are not supported")
    planes: Any = decoded.planes  # They are buffers, which Python 3.11's types cannot express.
    if name.endswith("p"):
        samples = np.empty((length, channels), dtype)
        for channel, plane in enumerate(planes[:channels]):
            samples[:, channel] = np.frombuffer(plane, dtype, length)
    else:
        samples = np.frombuffer(planes[0], dtype, length * channels).reshape(-1, channels)
    return Frame(length, decoded.sample_rate, channels, samples, decoded, decoded.time)
