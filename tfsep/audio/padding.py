"""Read and set how many samples at the end of a lossy packet are the encoder's padding."""

import av

# FFmpeg keeps the count in a packet's side data, after the number to skip at the start.
_END_PADDING = slice(4, 8)


def get_end_padding(packet: av.Packet) -> int:
    if not packet.has_sidedata("skip_samples"):
        return 0
    return int.from_bytes(bytes(packet.get_sidedata("skip_samples"))[_END_PADDING], "little")


def set_end_padding(packet: av.Packet, samples: int) -> None:
    """Change the count of a packet that has one."""
    if packet.has_sidedata("skip_samples"):
        side_data = packet.get_sidedata("skip_samples")
        content = bytearray(bytes(side_data))
        content[_END_PADDING] = samples.to_bytes(4, "little")
        side_data.update(bytes(content))
        packet.set_sidedata(side_data)
