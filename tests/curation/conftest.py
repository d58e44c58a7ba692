import functools

import av
import numpy as np
import pytest

from tfsep import audio, synthetic

_CODECS = {".mp3": "libmp3lame", ".flac": "flac", ".opus": "libopus", ".m4a": "aac"}


@pytest.fixture(scope="session")
def stems():
    """The vocals and accompaniment of a synthesised song: 5 s of stereo at 16 kHz."""

    @functools.cache
    def make(seed):
        vocals, *others = synthetic.song(5, seed).values()
        return [audio.resample(x, synthetic.SAMPLE_RATE, 16000) for x in (vocals, sum(others))]

    return make


@pytest.fixture(scope="session")
def encode():
    """Write stereo with tags, independently of the code under test."""

    def write(path, samples, rate=16000, **tags):
        path.parent.mkdir(parents=True, exist_ok=True)
        with av.open(path, "w") as container:
            container.metadata.update(tags)
            stream = container.add_stream(_CODECS[path.suffix], rate, layout="stereo")
            stream.bit_rate = 128_000
            interleaved = np.asarray(samples, np.float32).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(interleaved, "flt", "stereo")
            frame.sample_rate, frame.pts = rate, 0
            container.mux(stream.encode(frame) + stream.encode())
        return path

    return write
