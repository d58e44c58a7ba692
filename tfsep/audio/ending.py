"""Compare where a track ends with where its file says it should."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import av

from tfsep.audio import mp3
from tfsep.audio.damage import Faults
from tfsep.audio.decoder import BARE_FORMATS, TAGS, Decoder
from tfsep.audio.frames import Frame
from tfsep.audio.packets import RESTARTING_FORMATS
from tfsep.audio.timeline import COUNTED_FORMATS, Timeline

# These may stop in mid-frame, or end in tags that look like a bad frame.
_RAGGED_FORMATS = BARE_FORMATS | RESTARTING_FORMATS | {"flac", "wav"}
# The most that an encoder's padding spans.
_PADDED_FRAMES = 3
# A Matroska track's stated length may include delay, padding and rounding.
_MATROSKA_SLACK_SECONDS = 0.15
_EDIT_SLACK_SECONDS = 1.0
_TRANSPORT_PACKET_BYTES = (188, 192, 204)


def with_ending(
    frames: Iterable[Frame], decoder: Decoder, timeline: Timeline, faults: Faults
) -> Iterator[Frame]:
    """Cut the encoder's padding, fill in a damaged end, and report a cut one."""
    track = decoder.demuxer.track
    duration = (track.duration or 0) * float(track.time_base or 0)
    held: deque[Frame] = deque()
    for frame in frames:
        held.append(frame)
        if len(held) > _PADDED_FRAMES:
            yield held.popleft()
    if not held:
        return
    last = held[-1]
    if count := decoder.demuxer.header.mp3_frames:
        # Where a large tag follows the frames, FFmpeg distrusts their count and guesses.
        duration = min(duration, (count * mp3.frame_samples(last.rate) - mp3.DELAY) / last.rate)
    excess = round((timeline.seconds - timeline.lead - duration) * last.rate) if duration else 0
    # After damage FFmpeg has miscounted, and misses the place where an MP3's padding begins.
    miscounted = decoder.demuxer.header.mp3_frames and faults.has_damage
    room = sum(each.length for each in held) if miscounted else last.length * decoder.leaves_padding
    if 0 < excess < room:
        for frame in reversed(held):
            excess -= (dropped := min(excess, frame.length))
            frame.trim(end=dropped)
    yield from held
    lost = _lost_end(decoder, timeline, faults, -excess / last.rate)
    if lost is None and _stops_in_mid_frame(decoder, held):
        faults.note("the file is cut short or damaged", timeline.seconds)
    yield last.silence(round((lost or 0) * last.rate))


def _lost_end(decoder: Decoder, timeline: Timeline, faults: Faults, missing: float) -> float | None:
    """Report what is wrong with the end, if anything, and return the seconds to fill in."""
    demuxer, at = decoder.demuxer, timeline.seconds
    header, format = demuxer.header, demuxer.format
    if header.is_cut:
        faults.cut(at)
        return 0.0
    # Encoders disagree on whether an MP3's length header counts itself.
    lacks_frames = header.mp3_frames and missing > 1.1 * (at + missing) / header.mp3_frames
    if lacks_frames or (format in COUNTED_FORMATS and missing > 0):
        good = decoder.good_end or 0
        # If the file is long enough to have held the rest, it was not cut.
        if header.size - good < 0.8 * missing * (good - (header.audio_start or 0)) / max(at, 1e-3):
            faults.cut(at, f" of {at + missing:.1f} s")
            return 0.0
        faults.damage(at, missing)
        return missing
    if format == "matroska":
        missing = _matroska_end(decoder) - timeline.origin - at
        missing = missing if missing > _MATROSKA_SLACK_SECONDS else 0.0
    elif format == "mov" and not demuxer.failed and missing > _EDIT_SLACK_SECONDS:
        faults.note("the sound ends early", at)
        return 0.0
    elif format != "mov" or not demuxer.failed:
        missing = 0.0
    if demuxer.failed and format not in _RAGGED_FORMATS:
        faults.damage(at, max(missing, 0.0))
    elif missing:
        faults.note("the sound ends early", at, missing)
    elif header.ogg.first_damage is not None and not faults.has_damage:
        faults.note("a damaged page outside the sound was skipped, and it ends", at)
    else:
        return None
    return max(missing, 0.0)


def _stops_in_mid_frame(decoder: Decoder, ending: Sequence[Frame]) -> bool:
    """The only sign of a cut in a file that states no length. Recorded broadcasts end so too."""
    demuxer, header = decoder.demuxer, decoder.demuxer.header
    if demuxer.format == "mpegts":
        return all(header.size % packet for packet in _TRANSPORT_PACKET_BYTES)
    if demuxer.format not in BARE_FORMATS or header.mp3_frames:
        return header.ogg.is_unfinished
    last = ending[-1]
    rest = demuxer.read(last.offset + last.size, 2**16)
    is_partial = last.size < mp3.frame_bytes(demuxer.read(last.offset, 4))
    if decoder.codec in ("ac3", "mp2"):
        # Their frames differ in size by one word at most.
        is_partial = last.size + 2 < max(each.size for each in ending)
    is_filler = len(rest) < 2 * last.size and not any(rest)
    return is_partial or not (is_filler or rest.lstrip(b"\0").startswith(TAGS))


def _matroska_end(decoder: Decoder) -> float:
    """The timestamp at which the track should end, or 0 if the file does not tell."""
    container = decoder.demuxer.container
    whole = (container.duration or 0) / av.time_base
    stated = decoder.demuxer.track.metadata.get("DURATION", "")
    if found := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stated):
        return min(int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3]), whole)
    # Without this, FFmpeg's duration is a guess from the bit rate.
    is_stated = decoder.demuxer.header.promised_bytes and decoder.demuxer.track.duration is None
    return whole if is_stated and len(container.streams) == 1 else 0.0
