"""Encode one stream of blocks into one file. The same samples always give the same bytes."""

import errno
import tempfile
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Protocol, cast

import av
import numpy as np
import soundfile

from tfsep.audio import mp3, ogg
from tfsep.audio.channels import speakers
from tfsep.audio.container import local_url
from tfsep.audio.formats import VORBIS_KILOBITS, Encoding
from tfsep.audio.metadata import Metadata, append_id3_to_wav, start_with, vorbis_comments
from tfsep.audio.padding import get_padding, set_padding

_WAV_CODECS = {
    "8": "pcm_u8",
    "16": "pcm_s16le",
    "24": "pcm_s24le",
    "32": "pcm_s32le",
    "float": "pcm_f32le",
}
_CODECS = {"flac": "flac", "mp3": "libmp3lame", "opus": "libopus", "m4a": "aac"}
_BITS_PER_SECOND_AND_CHANNEL = {"mp3": 160_000, "opus": 96_000, "m4a": 128_000}
_SAMPLE_TYPES = {"8": "u8", "16": "s16", "24": "s32", "32": "s32", "float": "flt"}
# Vorbis orders its channels unlike WAV and FFmpeg, and libsndfile leaves that to its caller.
_VORBIS_ORDER = ("FL", "FC", "FR", "SL", "SR", "BL", "BR", "BC", "LFE")
# libvorbis copies what it is given onto the stack, so a long block would crash it.
_VORBIS_BLOCK = 2**14
_VORBIS_QUALITY = 7


class Encoder(Protocol):
    def write(self, block: np.ndarray) -> None:
        """Append float32 `(samples, channels)`, at the encoding's rate."""

    def finish(self) -> None:
        """Complete the file."""

    def close(self) -> None:
        """Let go of the file, complete or not."""


def open_encoder(path: Path, encoding: Encoding, metadata: Metadata) -> Encoder:
    # PyAV's wheels have no libvorbis, and FFmpeg's own Vorbis encoder is experimental.
    encoder = _VorbisEncoder if encoding.format == "ogg" else _FFmpegEncoder
    return encoder(path, encoding, metadata)


class _FFmpegEncoder:
    def __init__(self, path: Path, encoding: Encoding, metadata: Metadata) -> None:
        self._path, self._encoding, self._metadata = path, encoding, metadata
        self._position = 0
        format, rate = encoding.format, encoding.sample_rate
        options = {"fflags": "+bitexact"}  # No random serial numbers, no version strings.
        if format == "wav":
            options["rf64"] = "auto"
        if format == "m4a":
            options["movie_timescale"] = str(rate)  # Or the length is rounded to milliseconds.
        muxer = "ipod" if format == "m4a" else format
        if format == "m4a" and metadata.cover:
            # PyAV lets no picture into the muxer for M4A, which differs only in its brand.
            muxer, options["brand"] = "mp4", "M4A "
        self._container = av.open(local_url(path), "w", format=muxer, container_options=options)
        codec = _CODECS.get(format) or _WAV_CODECS[encoding.bit_depth]
        stream = self._container.add_stream(codec, rate, layout=encoding.layout)
        self._stream = cast(av.AudioStream, stream)
        self._sample_type = _SAMPLE_TYPES[encoding.bit_depth]
        codec_context = self._stream.codec_context
        codec_context.format = "fltp" if format in ("mp3", "m4a") else self._sample_type
        if format in _BITS_PER_SECOND_AND_CHANNEL:
            codec_context.bit_rate = _bit_rate(encoding)
        if format == "opus" and encoding.channels > 2:
            # Left to choose the mapping itself, FFmpeg swaps the channels of 5.0 and 6.1.
            codec_context.options = {"mapping_family": "1"}
        start_with(self._container, format, metadata)

    def write(self, block: np.ndarray) -> None:
        if not len(block):
            return
        interleaved = _quantise(block, self._encoding).reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(interleaved, self._sample_type, self._encoding.layout)
        frame.sample_rate = self._encoding.sample_rate
        frame.time_base = Fraction(1, frame.sample_rate)
        frame.pts = self._position
        self._position += len(block)
        self._mux(self._stream.encode(frame))

    def finish(self) -> None:
        packets = self._stream.encode(None)
        if self._encoding.format == "mp3" and packets:
            # Padding can span two frames. FFmpeg 8 records the last one's, and FFmpeg 9 the sum.
            padding = sum(get_padding(packet)[1] for packet in packets)
            for packet in packets:
                set_padding(packet, end=padding if packet is packets[-1] else 0)
        self._mux(packets)
        self._container.close()
        if self._encoding.format == "wav" and self._metadata.describes_a_song:
            append_id3_to_wav(self._path, self._metadata)

    def _mux(self, packets: list[av.Packet]) -> None:
        for packet in packets:
            if self._encoding.format == "mp3" and get_padding(packet)[0]:
                # The delay spans two of the short frames of low rates, and FFmpeg 9 records one.
                set_padding(packet, start=mp3.DELAY)
            self._container.mux(packet)

    def close(self) -> None:
        with suppress(OSError, av.FFmpegError):
            self._container.close()


class _VorbisEncoder:
    def __init__(self, path: Path, encoding: Encoding, metadata: Metadata) -> None:
        names = speakers(encoding.layout)
        self._order = [names.index(name) for name in _VORBIS_ORDER if name in names]
        self._path, self._comments = path, vorbis_comments(metadata)
        quality = float(_VORBIS_QUALITY)
        if encoding.bitrate:
            as_stereo = encoding.bitrate * 2 / encoding.channels
            quality = float(np.interp(as_stereo, VORBIS_KILOBITS, range(len(VORBIS_KILOBITS))))
        # libsndfile writes few tags and no cover, so its file is only a draft.
        self._file = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115
        self._sound = soundfile.SoundFile(
            self._file.fileno(),
            "w",
            encoding.sample_rate,
            encoding.channels,
            format="OGG",
            subtype="VORBIS",
            closefd=False,
            compression_level=(10 - quality) / 10,
        )

    def write(self, block: np.ndarray) -> None:
        for start in range(0, len(block), _VORBIS_BLOCK):
            self._sound.write(block[start : start + _VORBIS_BLOCK, self._order])

    def finish(self) -> None:
        self._sound.close()
        with self._file, self._path.open("wb") as target:
            # libsndfile does not report failed Ogg writes, so only the file can tell.
            if not ogg.copy_vorbis(self._file, target, self._comments):
                raise OSError(errno.EIO, "part of it was lost; is the disk full?")

    def close(self) -> None:
        with suppress(OSError, soundfile.LibsndfileError):
            self._sound.close()
        with suppress(OSError):
            self._file.close()


def _bit_rate(encoding: Encoding) -> int:
    if encoding.bitrate:
        return 1000 * encoding.bitrate
    per_channel = _BITS_PER_SECOND_AND_CHANNEL[encoding.format]
    if encoding.sample_rate < 32_000:
        per_channel //= 2 if encoding.sample_rate >= 16_000 else 5
    return per_channel * encoding.channels


def _quantise(block: np.ndarray, encoding: Encoding) -> np.ndarray:
    """Round to the nearest step, in the dtype that FFmpeg wants. No dither: silence stays so."""
    scale = encoding.full_scale
    if scale is None:
        return block
    # float32 cannot hold the largest 32-bit integer.
    steps = np.multiply(block, scale, dtype=np.float64 if scale > 2**24 else np.float32)
    np.clip(np.rint(steps, out=steps), -scale, scale - 1, out=steps)
    match encoding.bit_depth:
        case "8":
            return (steps + scale).astype(np.uint8)
        case "16":
            return steps.astype(np.int16)
        case "24":
            return steps.astype(np.int32) << 8
        case _:
            return steps.astype(np.int32)
