"""Work out how many frames a damaged spot held, in a stream that has no timestamps."""

import statistics
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing

from tfsep.audio import mp3
from tfsep.audio.decoder import Decoder
from tfsep.audio.frames import Frame, Lookahead
from tfsep.audio.packets import Demuxer

_NEIGHBOURS = 12
_ID3V1_BYTES = 128
_MOST_SEARCHED_BYTES = 2**22


def with_losses(frames: Iterable[Frame], demuxer: Demuxer) -> Iterator[Frame]:
    """Set `lost_frames`: by the size in bytes, corrected by an MP3's own count of its frames."""
    corrected: dict[int, int] | None = None
    for number, frame in enumerate(_by_size(frames, demuxer)):
        if number:
            frame.time = None
        if frame.after_damage and demuxer.header.mp3_frames:
            corrected = _by_count(demuxer) if corrected is None else corrected
            frame.lost_frames = corrected.get(frame.offset, frame.lost_frames)
        yield frame


def _by_size(frames: Iterable[Frame], demuxer: Demuxer) -> Iterator[Frame]:
    """Exact at a constant bit rate, and otherwise an estimate."""
    ahead = Lookahead(frames)
    sizes: deque[int] = deque(maxlen=_NEIGHBOURS)
    for frame in ahead:
        if frame.skipped_bytes:
            around = [*sizes, frame.size, *(each.size for each in ahead.peek(_NEIGHBOURS))]
            usual = max(statistics.median(around), 1)
            frame.lost_frames = sum(round(size / usual) for size in _spans(frame, demuxer, usual))
        sizes.append(frame.size)
        yield frame


def _spans(frame: Frame, demuxer: Demuxer, usual: float) -> list[float]:
    """The skipped bytes, divided at intact headers. A false AAC frame swallows many true ones."""
    if demuxer.format != "aac" or frame.skipped_bytes > _MOST_SEARCHED_BYTES:
        return [frame.skipped_bytes]
    skipped = demuxer.read(frame.offset - frame.skipped_bytes, frame.skipped_bytes)
    head = demuxer.read(frame.offset, 3)
    first, *others = skipped.split(head)
    return [len(first), *(max(len(head + each), usual) for each in others)]


def _by_count(original: Demuxer) -> dict[int, int]:
    """Go through the file once more, and share out the frames that it lacks among its holes."""
    header, guesses, sizes, found = original.header, {}, set(), 0
    with closing(Demuxer(original.path, header, 0)) as demuxer:
        decoder = Decoder(demuxer)
        for frame in _by_size(decoder.frames(), demuxer):
            found += 1
            sizes.add(frame.size)
            if frame.after_damage:
                guesses[frame.offset] = max(frame.lost_frames, 0.1)
        ends_in_a_whole_frame = frame.size >= mp3.frame_bytes(demuxer.read(frame.offset, 4)) and (
            (header.trailing_tag or header.size) - (decoder.good_end or 0) <= _ID3V1_BYTES
        )
    missing = header.mp3_frames - found - mp3.DELAY // mp3.frame_samples(frame.rate)
    guessed = sum(guesses.values())
    # Encoders disagree on whether the length header counts itself, so sizes can be surer.
    agrees = max(sizes) - min(sizes) <= 1 and abs(missing - guessed) <= 1 and guessed >= 1
    if missing < 0 or agrees or not ends_in_a_whole_frame:
        return {}
    shares = {}
    for offset, guess in guesses.items():
        shares[offset] = round(missing * guess / guessed)
        missing, guessed = missing - shares[offset], guessed - guess
    return shares
