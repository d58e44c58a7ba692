"""Decode audio files, block by block."""

import itertools
import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import av
import numpy as np

from tfsep.audio.channels import usual_layout
from tfsep.audio.container import open_container
from tfsep.audio.failures import blame
from tfsep.audio.padding import set_padding
from tfsep.audio.samples import check_finite, check_limits, to_float
from tfsep.core.errors import TfsepError, raise_if_out_of_memory

# Counted over all channels, so that a block is about 1 MB for any layout.
_BLOCK_VALUES = 2**18
# Bare streams of frames may start or stop in mid-frame, or have tags that look like a bad frame.
_RAGGED_FORMATS = {"aac", "ac3", "dts", "eac3", "flac", "mp3", "mpeg", "mpegts", "wav"}
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN")
# Elsewhere the duration may be an estimate, or include encoder delay or gaps.
_EXACT_DURATION_FORMATS = {"ape", "flac", "tta", "wv"}


class AudioReader:
    """One audio stream of a local file. `stream` counts audio streams only, from 0.

    Attributes:
        sample_rate: In Hz.
        channels: How many there are.
        layout: The speakers, by FFmpeg's name: "stereo", "5.1(side)", "12 channels".
        bit_depth: The depth to write results in: "8", "16", "24", "32" or "float".
        expected_samples: The length by the header, good enough for a progress bar, or None.
    """

    def __init__(
        self, path: str | os.PathLike[str], stream: int = 0, *, strict: bool = True
    ) -> None:
        self.path = Path(path)
        with blame(self.path, "read"), ExitStack() as on_failure:
            self._container, self._header = open_container(self.path)
            on_failure.callback(self.close)
            self._stream = self._select(stream)
            self._trims_end = self._must_trim_end()
            self._decoded = 0
            frames = self._decode()
            # Headers can be wrong about rate and channels (HE-AAC); a decoded frame cannot.
            first = next(frames, None)
            if first is None:
                raise TfsepError("the file holds no samples: it is empty, truncated or corrupt")
            self.sample_rate: int = first.sample_rate
            self.channels: int = first.layout.nb_channels
            check_limits(self.sample_rate, self.channels)
            self.layout = _layout_name(first.layout)
            self._order: list[int] | slice = slice(None)
            if (self._stream.codec_context.name, self.layout) == ("aac", "6.1(back)"):
                # AAC has one 6.1, whose surround pair FFmpeg 9 puts before the back centre.
                self.layout, self._order = "6.1", [0, 1, 2, 3, 6, 4, 5]
            self.bit_depth = _bit_depth(self._stream.codec_context, first.format)
            self.expected_samples = self._expected_samples()
            self._frames: Iterator[av.AudioFrame] | None = itertools.chain([first], frames)
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._frames = None
        self._container.close()

    def blocks(self) -> Iterator[np.ndarray]:
        """Yield the stream, once, as float32 `(samples, channels)` blocks, none of them empty.

        Damage may only show on the way, so trust the result only after the last block.
        """
        frames, self._frames = self._frames, None
        if frames is None:
            raise RuntimeError("An AudioReader gives its blocks once, and only while it is open.")
        with blame(self.path, "read"):
            pieces: list[np.ndarray] = []
            values = 0
            for frame in frames:
                if values >= _BLOCK_VALUES:
                    yield _join(pieces)
                    pieces, values = [], 0
                self._check_unchanged(frame)
                pieces.append(_to_array(frame)[:, self._order])
                values += pieces[-1].size
            pieces[-1] = self._without_padding(pieces[-1])
            yield _join(pieces)

    def _select(self, index: int) -> av.AudioStream:
        streams = self._container.streams.audio
        if not streams:
            raise TfsepError("the file has no audio stream")
        if not 0 <= index < len(streams):
            raise TfsepError(f"no audio stream {index}: the file has 0 to {len(streams) - 1}")
        stream = streams[index]
        if stream.codec_context is None:
            raise TfsepError("its audio codec is unknown, or the file is copy-protected")
        if stream.codec_context.sample_rate and stream.codec_context.channels:
            check_limits(stream.codec_context.sample_rate, stream.codec_context.channels)
        if stream.codec_context.codec.lossless:
            stream.codec_context.options = {"err_detect": "crccheck+explode"}
        return stream

    def _decode(self) -> Iterator[av.AudioFrame]:
        """Every frame, or an error if some are missing in the middle or at the end."""
        ragged = self._container.format.name in _RAGGED_FORMATS
        after_gap = False
        packets = 0
        for packet in self._container.demux(self._stream):
            if self._header.trailing_tag and (packet.pos or 0) >= self._header.trailing_tag:
                continue
            packets += packet.size > 0
            if (
                self._stream.codec_context.name == "aac" and "mp4" in self._container.format.name
            ) or (self._trims_end and self._header.ogg_pages):
                set_padding(packet, end=0)
            try:
                frames = self._stream.decode(packet)
            except av.FFmpegError as error:
                raise_if_out_of_memory(error)
                if not ragged:
                    raise self._corrupt() from error
                after_gap |= self._decoded > 0 and not bytes(packet).startswith(_TAGS)
                continue
            for frame in frames:
                if after_gap:
                    raise self._corrupt()
                self._decoded += frame.samples
                yield frame
        self._check_complete(packets)

    def _corrupt(self) -> TfsepError:
        seconds = self._decoded / (self._stream.codec_context.sample_rate or 1)
        return TfsepError(f"the file is corrupt: it cannot be decoded after {seconds:.1f} s")

    def _check_complete(self, packets: int) -> None:
        if self._container.format.name in _EXACT_DURATION_FORMATS:
            found, promised, unit = self._decoded, self._stream.duration or 0, "samples"
        # Encoders disagree on whether the length header counts itself.
        elif packets + 1 < self._header.mp3_frames:
            found, promised, unit = packets, self._header.mp3_frames, "frames"
        else:
            return
        if found < promised:
            raise TfsepError(
                f"the file is truncated or corrupt: it has {found} of its {promised} {unit}"
            )

    def _check_unchanged(self, frame: av.AudioFrame) -> None:
        if (frame.sample_rate, frame.layout.nb_channels) != (self.sample_rate, self.channels):
            seconds = (self._decoded - frame.samples) / self.sample_rate
            raise TfsepError(
                f"the format changes at {seconds:.1f} s, from {self.sample_rate} Hz {self.layout} "
                f"to {frame.sample_rate} Hz {_layout_name(frame.layout)}: the file is corrupt, "
                "or joins recordings that must be converted to one format"
            )

    def _expected_samples(self) -> int | None:
        if self._stream.duration and self._stream.time_base:
            return round(self._stream.duration * self._stream.time_base * self.sample_rate)
        if self._container.duration:
            return round(self._container.duration / av.time_base * self.sample_rate)
        return None

    def _must_trim_end(self) -> bool:
        """Whether FFmpeg leaves or miscounts the padding of the last frame, so we must cut it."""
        codec = self._stream.codec_context.name
        if codec == "aac" and "mp4" in self._container.format.name:
            # musdb keeps the padding of a stem file, and scores must be comparable.
            return len(self._container.streams.audio) == 1
        return codec == "vorbis" and self._header.ogg_pages == 1

    def _without_padding(self, last_frame: np.ndarray) -> np.ndarray:
        padding = self._decoded - (self.expected_samples or 0)
        if self._trims_end and 0 < padding < len(last_frame):
            return last_frame[:-padding]
        return last_frame


def read(
    path: str | os.PathLike[str], stream: int = 0, *, strict: bool = True
) -> tuple[np.ndarray, int]:
    """Decode a whole file to float32 `(samples, channels)`, and return it with its sample rate."""
    with AudioReader(path, stream, strict=strict) as reader:
        return np.concatenate(list(reader.blocks())), reader.sample_rate


def _to_array(frame: av.AudioFrame) -> np.ndarray:
    """`(samples, channels)`, in the decoder's own dtype."""
    if frame.format.name.startswith("s64"):
        raise TfsepError("64-bit integer samples are not supported")
    planes = frame.to_ndarray()
    return planes.T if frame.format.is_planar else planes.reshape(frame.samples, -1)


def _join(pieces: list[np.ndarray]) -> np.ndarray:
    block = to_float(np.concatenate(pieces))
    check_finite(block)
    return block


def _layout_name(layout: av.AudioLayout) -> str:
    unassigned = any(channel.name in ("NONE", "UNK") for channel in layout.channels)
    return usual_layout(layout.nb_channels) if unassigned else layout.name


def _bit_depth(decoder: av.AudioCodecContext, decoded: av.AudioFormat) -> str:
    codec, sample_type = decoder.name, decoded.packed.name
    if sample_type in ("flt", "dbl"):
        # Lossy codecs decode to floats too.
        return "float" if codec.startswith(("pcm_", "wavpack")) else "16"
    bits = decoded.bits
    if codec == "flac" and decoder.extradata:
        bits = (int.from_bytes(decoder.extradata[12:14], "big") >> 4 & 0x1F) + 1
    elif bits == 32 and "32" not in codec:
        bits = 24  # FFmpeg has no 24-bit type of its own.
    return str(-(-bits // 8) * 8)
