"""Pass over packets without decoding them, and still count their samples exactly.

Seeking would be quicker, but lands by timestamps that are rounded or, in bare streams, guessed.
"""

from contextlib import suppress

import av

from tfsep.audio.frames import Frame

# These give one frame for each packet, and forget all but the last few.
SKIMMABLE = ("aac", "ac3", "alac", "dca", "eac3", "flac", "mp2", "mp3", "opus", "pcm_", "vorbis")
# The first frames are shortened by the encoder's delay.
_UNTYPICAL_PACKETS = 4
_ROUNDING_SECONDS = 0.002


class Skimmer:
    """Skips a packet before `until` seconds once it has seen what that kind decodes to."""

    def __init__(self, until: float, codec: str, is_bare: bool) -> None:
        self._remaining, self._codec, self._is_bare = until, codec, is_bare
        self._known: dict[object, Frame] = {}
        self._last_skipped: av.Packet | None = None
        self._kind: object = None
        self._end = self._tick = 0.0
        self._decoded = self._vorbis_mode = 0

    def skip(self, packet: av.Packet) -> list[Frame] | None:
        """Silence as long as the packet, or None if it has to be decoded and given to `learn`."""
        is_early = self._remaining > 0 and packet.size
        self._kind = self._kind_of(packet) if is_early else None
        if like := self._known.get(self._kind):
            frame, self._last_skipped = like.silence(like.length), packet
            if packet.pts is not None and not self._is_bare:
                frame.time = packet.pts * self._tick
            self._advance(frame)
            return [frame]
        if self._last_skipped is not None:
            # A frame overlaps the one before it.
            with suppress(av.FFmpegError):
                self._last_skipped.decode()
            self._last_skipped = None
        return None

    def learn(self, packet: av.Packet, frames: list[Frame]) -> None:
        self._decoded += 1
        if self._kind and len(frames) == 1 and self._decoded > _UNTYPICAL_PACKETS:
            self._tick = float(packet.time_base)
            fits_duration = abs(frames[0].seconds / self._tick - (packet.duration or 0)) < 1
            is_whole = not packet.has_sidedata("skip_samples")
            if is_whole and (fits_duration or self._is_bare or self._codec == "vorbis"):
                self._known[self._kind] = frames[0].silence(frames[0].length)
        for frame in frames:
            self._advance(frame)

    def _advance(self, frame: Frame) -> None:
        """Errs towards the end, as what is lost or starts late will be filled in."""
        self._remaining -= frame.seconds
        if frame.time is not None and not self._is_bare:
            self._remaining -= max(frame.time - self._end - _ROUNDING_SECONDS, 0)
            self._end = frame.time + frame.seconds

    def _kind_of(self, packet: av.Packet) -> object:
        """Something that packets only share if they decode to the same length and format."""
        if self._codec == "vorbis":
            # The length follows from the block sizes, which are in the first bits.
            before, self._vorbis_mode = self._vorbis_mode, memoryview(packet)[0] & 0x0F
            return before, self._vorbis_mode
        if self._is_bare:
            # The header also tells a frame from noise. AC-3 has a checksum in the middle of it.
            head = bytes(memoryview(packet)[:5])
            head = head[:2] + head[4:] if "ac3" in self._codec else head[:3]
            # Except in AAC it fixes the size, so another size means that noise is attached.
            return head, 0 if self._codec.startswith("aac") else packet.size
        return packet.duration, packet.size if self._codec.startswith("pcm_") else 0
