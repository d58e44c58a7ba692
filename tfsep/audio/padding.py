"""Read and set how many samples at either end of a lossy packet are the encoder's padding."""

import struct

import av

# FFmpeg keeps both counts at the start of a packet's side data.
_COUNTS = struct.Struct("<II")


def get_padding(packet: av.Packet) -> tuple[int, int]:
    """The samples to drop at the start and at the end."""
    if not packet.has_sidedata("skip_samples"):
        return 0, 0
    return _COUNTS.unpack_from(bytes(packet.get_sidedata("skip_samples")))


def set_padding(packet: av.Packet, start: int | None = None, end: int | None = None) -> None:
    """Change the counts of a packet that has them."""
    if packet.has_sidedata("skip_samples"):
        side_data = packet.get_sidedata("skip_samples")
        content = bytearray(bytes(side_data))
        old = _COUNTS.unpack_from(content)
        _COUNTS.pack_into(
            content, 0, old[0] if start is None else start, old[1] if end is None else end
        )
        side_data.update(bytes(content))
        packet.set_sidedata(side_data)
