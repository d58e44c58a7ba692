"""Decode audio files, block by block."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

import av
import numpy as np

from tfsep.audio import tracks
from tfsep.audio.blocks import to_blocks
from tfsep.audio.channels import usual_layout
from tfsep.audio.container import read_header
from tfsep.audio.damage import Faults
from tfsep.audio.decoder import Decoder
from tfsep.audio.ending import with_ending
from tfsep.audio.failures import blame
from tfsep.audio.frames import Frame
from tfsep.audio.losses import with_losses
from tfsep.audio.packets import Demuxer
from tfsep.audio.samples import check_limits
from tfsep.audio.sources import Source, as_file, name_of
from tfsep.audio.timeline import Timeline
from tfsep.core.errors import TfsepError

logger = logging.getLogger(__name__)

# Less than this in a damaged file is more likely noise that happened to decode.
_LEAST_USABLE_SECONDS = 0.1
_NOTABLE_SECONDS = 0.1
# AAC has one 6.1, whose surround pair FFmpeg 9 puts before the back centre.
_AAC_6_1_ORDER = [0, 1, 2, 3, 6, 4, 5]


class AudioReader:
    """One audio track of a local file, as a player would play it.

    Silence stands in for whatever is damaged or missing, so that the rest stays in time. One
    warning then says what was wrong and where.

    Args:
        path: A path, a file's bytes, or a binary file object.
        stream: A track's number among the audio tracks, from 0, or its language, such as "en".
            By default, the track that the file marks as its default.
        strict: Refuse a file that is damaged, cut short or changes its format.

    Attributes:
        sample_rate: In Hz.
        channels: How many there are.
        layout: The speakers, by FFmpeg's name: "stereo", "5.1(side)", "12 channels".
        bit_depth: The depth to write results in: "8", "16", "24", "32" or "float".
        expected_samples: The length by the header, good enough for a progress bar, or None.

    >>> import numpy as np
    >>> _ = tfsep.audio.write("silence.flac", np.zeros((8000, 2)), 8000)
    >>> with tfsep.audio.AudioReader("silence.flac") as reader:
    ...     reader.sample_rate, sum(len(block) for block in reader.blocks())
    (8000, 8000)
    """

    def __init__(
        self, path: Source, stream: int | str | None = None, *, strict: bool = False
    ) -> None:
        self.path = name_of(path)
        self._wanted, self._faults = stream, Faults(strict)
        with blame(self.path, "read"), ExitStack() as cleanup:
            self._file = Path(cleanup.enter_context(as_file(path)))
            self._header = read_header(self._file)
            if self._header.flaw:
                self._faults.refuse_if_strict(self._header.flaw)
            self._decoder = self._open(cleanup)
            frames = self._decoder.frames()
            # Headers can be wrong about rate and channels (HE-AAC); a decoded frame cannot.
            first = next(frames, None)
            if first is None or first.decoded is None:
                raise TfsepError("the file holds no samples: it is empty, truncated or corrupt")
            self.sample_rate, self.channels = first.format
            check_limits(self.sample_rate, self.channels)
            self.layout = _layout_name(first.decoded.layout)
            self._is_aac_6_1 = (self._decoder.codec, self.layout) == ("aac", "6.1(back)")
            if self._is_aac_6_1:
                self.layout = "6.1"
            demuxer = self._decoder.demuxer
            self.bit_depth = _bit_depth(demuxer.track.codec_context, first.decoded.format)
            self._is_lossy = first.decoded.format.name == "fltp" and self.bit_depth != "float"
            self.expected_samples = _expected_samples(demuxer, self.sample_rate)
            self._frames: Iterator[Frame] | None = itertools.chain([first], frames)
            self._cleanup = cleanup.pop_all()
        if stream is None and len(everything := demuxer.container.streams.audio) > 1:
            taken = tracks.describe(demuxer.container, demuxer.track)
            named = (tracks.describe(demuxer.container, each) for each in everything)
            others = ", ".join(each for each in named if each != taken)
            logger.info("%s: taking audio stream %s. It also has %s.", self.path, taken, others)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        if error_type is None:
            self._warn()
        self._frames = None
        self._cleanup.close()

    def close(self) -> None:
        self.__exit__(None)

    def blocks(self, start: int = 0) -> Iterator[np.ndarray]:
        """Yield the track, once, as float32 `(samples, channels)` blocks, none of them empty.

        They begin at the sample `start`. Damage may only show on the way, so trust the result
        only after the last block.
        """
        frames, self._frames = self._frames, None
        if frames is None:
            raise RuntimeError("An AudioReader gives its blocks once, and only while it is open.")
        decoder, faults = self._decoder, self._faults
        with blame(self.path, "read"):
            if start:
                faults.ignore_before(start / self.sample_rate)
                decoder = self._open(self._cleanup)
                frames = decoder.frames(start / self.sample_rate)
            timeline = Timeline(decoder.demuxer, faults)
            if decoder.is_bare:
                frames = with_losses(frames, decoder.demuxer)
            frames = with_ending(timeline.place(frames), decoder, timeline, faults)
            format = self.sample_rate, self.channels
            for block in to_blocks(frames, format, start, faults, self._is_lossy):
                yield np.take(block, _AAC_6_1_ORDER, axis=1) if self._is_aac_6_1 else block
            if faults.has_damage and not start and timeline.sound < _LEAST_USABLE_SECONDS:
                self._faults = Faults(faults.strict)
                raise TfsepError("the file holds no usable audio: it is truncated or corrupt")
        if timeline.lead >= _NOTABLE_SECONDS and not start:
            note = "%s: the sound starts %.2f s after the picture, so silence comes first."
            logger.info(note, self.path, timeline.lead)
        self._warn()

    def _open(self, cleanup: ExitStack) -> Decoder:
        demuxer = Demuxer(self._file, self._header, self._wanted)
        return Decoder(cleanup.enter_context(closing(demuxer)))

    def _warn(self) -> None:
        if summary := self._faults.summary():
            logger.warning("%s: %s.", self.path, summary)
            self._faults = Faults(self._faults.strict)


def read(
    path: Source, stream: int | str | None = None, *, strict: bool = False
) -> tuple[np.ndarray, int]:
    """Decode a whole file to float32 `(samples, channels)`, and return it with its sample rate.

    The arguments are those of `AudioReader`.
    """
    with AudioReader(path, stream, strict=strict) as reader:
        return np.concatenate(list(reader.blocks())), reader.sample_rate


def _expected_samples(demuxer: Demuxer, sample_rate: int) -> int | None:
    track, container = demuxer.track, demuxer.container
    if track.duration and track.time_base:
        return round(track.duration * float(track.time_base) * sample_rate)
    if container.duration:
        return round(container.duration / av.time_base * sample_rate)
    return None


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
