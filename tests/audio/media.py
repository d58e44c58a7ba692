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
