"""Make test signals and media files, independently of the code under test."""

import struct

import av
import numpy as np

RATE = 48_000


def sweep(samples=RATE, channels=2, rate=RATE):
    """A different rising tone in each channel, so that a shift or a swap shows."""
    time = np.arange(samples)[:, None] / rate
    hertz = 300 + 110 * np.arange(channels) + 400 * time
    return (0.4 * np.cos(2 * np.pi * hertz * time)).astype(np.float32)


def snr(reference, estimate):
    """In dB, for the worst channel."""
    assert reference.shape == estimate.shape
    noise = np.square(reference - estimate).sum(axis=0) + 1e-20
    return 10 * np.log10(np.square(reference).sum(axis=0) / noise).min()


def encode(path, codec, *signals, rate=RATE, layout="stereo", sample_type=None, **muxing):
    """Write one audio stream per signal. `video=True` puts a picture stream before them."""
    video = muxing.pop("video", False)
    with av.open(path, "w", **muxing) as container:
        if video:
            pictures = container.add_stream("mpeg4", 25, width=32, height=32)
        streams = [container.add_stream(codec, rate, layout=layout) for _ in signals]
        for stream in streams:
            stream.codec_context.bit_rate = 192_000
            stream.codec_context.format = sample_type or stream.codec_context.format
        if video:
            container.mux(pictures.encode(av.VideoFrame(32, 32, "yuv420p")) + pictures.encode())
        for stream, signal in zip(streams, signals, strict=True):
            frame = av.AudioFrame.from_ndarray(signal.reshape(1, -1), "flt", layout)
            frame.sample_rate, frame.pts = rate, 0
            container.mux(stream.encode(frame) + stream.encode())
    return path


def id3_tag(size):
    """An ID3v2.3 tag that holds a picture of `size` bytes."""
    picture = b"\0image/jpeg\0\3\0" + np.random.default_rng(0).bytes(size)
    frame = b"APIC" + len(picture).to_bytes(4, "big") + b"\0\0" + picture
    return b"ID3\3\0\0" + bytes(len(frame) >> shift & 0x7F for shift in (21, 14, 7, 0)) + frame


def ape_tag(size):
    """An APEv2 tag that holds a picture of `size` bytes."""
    item = (
        struct.pack("<II", size, 2) + b"Cover Art (Front)\0" + np.random.default_rng(0).bytes(size)
    )
    header, footer = (
        struct.pack("<8sIIII8x", b"APETAGEX", 2000, len(item) + 32, 1, flags)
        for flags in (0xA0000000, 0x80000000)
    )
    return header + item + footer


def film(path, codec, signal, place=lambda time: time, video=True, **muxing):
    """Sound with 5 pictures a second. `place` gives each packet's time, or None to drop it."""
    with av.open(path, "w", **muxing) as container:
        stream = container.add_stream(codec, RATE, layout="stereo")
        stream.codec_context.bit_rate = 192_000
        packets = []
        if video:
            pictures = container.add_stream("mpeg4", 5, width=32, height=32)
            for number in range(5 * (int(place(len(signal) / RATE) or 0) + 1)):
                picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
                picture.pts = number
                packets += pictures.encode(picture)
        frame = av.AudioFrame.from_ndarray(signal.reshape(1, -1), "flt", "stereo")
        frame.sample_rate, frame.pts = RATE, 0
        for packet in stream.encode(frame) + stream.encode():
            if packet.size and (time := place(packet.pts / RATE)) is not None:
                packet.pts = packet.dts = round(time * RATE)
                packets.append(packet)
        container.mux(sorted(packets, key=lambda each: each.dts * float(each.time_base)))
    return path


def with_tracks(path, *tracks):
    """Each track is a signal, a language, and whether it is the default."""
    with av.open(path, "w") as container:
        streams = [container.add_stream("flac", RATE, layout="stereo") for _ in tracks]
        for stream, (_, language, is_default) in zip(streams, tracks, strict=True):
            stream.metadata["language"] = language
            stream.disposition = av.stream.Disposition(int(is_default))
        for stream, (signal, _, _) in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(signal.reshape(1, -1), "flt", "stereo")
            frame.sample_rate, frame.pts = RATE, 0
            container.mux(stream.encode(frame) + stream.encode())
    return path


def png(padding=0):
    """A picture of 8 by 8 pixels, with that many bytes after it."""
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 8, 8, "rgb24"
    picture = av.VideoFrame.from_ndarray(np.zeros((8, 8, 3), np.uint8))
    return bytes((encoder.encode(picture) + encoder.encode())[0]) + b"\1" * padding


def tagged_flac(path, signal, cover=None, **tags):
    encode(path, "flac", signal)
    fields = [f"{name}={value}".encode() for name, value in tags.items()]
    comments = struct.pack("<II", 0, len(fields))
    blocks = {4: comments + b"".join(struct.pack("<I", len(each)) + each for each in fields)}
    if cover:
        blocks[6] = struct.pack(">II9s6I", 3, 9, b"image/png", 0, 8, 8, 24, 0, len(cover)) + cover
    added = b"".join(bytes([kind]) + len(b).to_bytes(3, "big") + b for kind, b in blocks.items())
    content = path.read_bytes()
    path.write_bytes(content[:42] + added + content[42:])
    return path


def tags_and_cover(path):
    with av.open(path) as container:
        tags = {**container.streams.audio[0].metadata, **container.metadata}
        covers = [bytes(next(container.demux(each))) for each in container.streams.video]
    return {name.lower(): value for name, value in tags.items()}, covers
