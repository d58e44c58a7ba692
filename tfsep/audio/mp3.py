"""What the header of an MP3 frame, and the length header in a file's first frame, say."""

_SYNC, _SYNC_MASK = 0xFFE2, 0xFFE6
_KILOBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_LOW_RATE_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_RATES = (44_100, 48_000, 32_000, 0)

# LAME's 576 samples, and the 529 of any decoder.
DELAY = 1105


def is_frame(start: bytes) -> bool:
    return int.from_bytes(start[:2], "big") & _SYNC_MASK == _SYNC


def frame_samples(sample_rate: int) -> int:
    return 1152 if sample_rate >= 32_000 else 576


def frame_bytes(start: bytes) -> int:
    """The size of the frame that begins with `start`, or 0 if its header does not tell."""
    if len(start) < 3 or not is_frame(start):
        return 0
    halvings = {3: 0, 2: 1}.get(start[1] >> 3 & 3, 2)
    rate = _RATES[start[2] >> 2 & 3] >> halvings
    kilobits = (_LOW_RATE_KILOBITS if halvings else _KILOBITS)[start[2] >> 4]
    return rate and kilobits and frame_samples(rate) * 125 * kilobits // rate + (start[2] >> 1 & 1)


def promised_frames(frame: bytes) -> int | None:
    """The count in a length header, which may be 0. None if `frame` is ordinary audio."""
    # The header follows the side information, whose size depends on version and channels.
    for at in (13, 21, 36):
        if frame[at : at + 4] in (b"Xing", b"Info"):
            has_count = int.from_bytes(frame[at + 4 : at + 8], "big") & 1
            return int.from_bytes(frame[at + 8 : at + 12], "big") if has_count else 0
    return int.from_bytes(frame[50:54], "big") if frame[36:40] == b"VBRI" else None


def bit_rates(sample_rate: int) -> tuple[int, ...]:
    """Those that LAME writes at this rate, in kbit/s."""
    if sample_rate >= 32_000:
        return _KILOBITS[1:-1]
    return _LOW_RATE_KILOBITS[1 : -1 if sample_rate >= 16_000 else 9]
