"""A signal as a browser can play and show it: Opus audio and a JPEG spectrogram."""

import io
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import av
import librosa
import numpy as np

from tfsep import audio
from tfsep.audio.stft import STFT, power_of_two

_OPUS_RATE = 48_000
_BITS_PER_SECOND = {"mono": 48_000, "stereo": 72_000}
# Opus overshoots the peaks that it is given.
_HEADROOM = 0.8

_WIDTH, _HEIGHT = 800, 160
_FRAME_SECONDS = 2048 / 44100
_HIGHEST_HZ = 16_000
_DARKEST_DB, _BRIGHTEST_DB = -85, -15
_COLOURS = np.array(
    [(8, 8, 22), (48, 22, 96), (134, 38, 128), (220, 76, 100), (252, 156, 104), (253, 246, 196)]
)


@dataclass(frozen=True)
class EncodedAudio:
    """A signal as Ogg Opus, and its spectrogram as JPEG."""

    opus: bytes
    jpeg: bytes


def encode(samples: np.ndarray, sample_rate: int) -> EncodedAudio:
    """From float32 `(samples, channels)` within ±1."""
    samples = audio.match_channels(samples, min(samples.shape[1], 2))
    picture = _spectrogram(samples.mean(axis=1), sample_rate)
    return EncodedAudio(_opus(samples, sample_rate), _jpeg(picture))


def frequency_ticks(sample_rate: int) -> dict[int, float]:
    """Round frequencies in Hz, and the share of a spectrogram's height that lies below each."""
    top = _top_hz(sample_rate)
    return {hz: _mel(hz) / _mel(top) for hz in (300, 1000, 3000, 10_000) if hz < 0.8 * top}


def _opus(samples: np.ndarray, sample_rate: int) -> bytes:
    # `audio.write` is for stems: it writes to disk, at a rate that would triple the page.
    samples = _HEADROOM * audio.resample(samples, sample_rate, _OPUS_RATE)
    samples = np.pad(samples, ((0, int(not len(samples))), (0, 0)))
    layout, encoded = "mono" if samples.shape[1] == 1 else "stereo", io.BytesIO()
    with av.open(encoded, "w", "ogg", container_options={"fflags": "+bitexact"}) as container:
        stream = cast(av.AudioStream, container.add_stream("libopus", _OPUS_RATE, layout=layout))
        stream.format, stream.bit_rate = "flt", _BITS_PER_SECOND[layout]
        stream.codec_context.options = {"compression_level": "5", "vbr": "constrained"}
        frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", layout)
        frame.sample_rate, frame.pts = _OPUS_RATE, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return encoded.getvalue()


def _spectrogram(samples: np.ndarray, sample_rate: int) -> np.ndarray:
    """RGB `(height, width, 3)` on a mel scale, with the low frequencies at the bottom."""
    size, hop = power_of_two(_FRAME_SECONDS, sample_rate), max(len(samples) // _WIDTH, 1)
    columns = np.rint((np.arange(_WIDTH) + 0.5) * len(samples) / _WIDTH / hop).astype(int)
    spectra = STFT("hann", size, hop)(samples, range(columns[-1] + 1))
    # A sine at full scale has the magnitude 1.
    magnitudes = np.abs(spectra[columns]) * 4 / size

    edges_hz = librosa.mel_frequencies(_HEIGHT + 1, fmax=_top_hz(sample_rate), htk=True)
    edges = np.rint(edges_hz * size / sample_rate).astype(int)
    rows = np.maximum.reduceat(magnitudes, edges, axis=1)[:, :-1].T[::-1]
    decibels = 20 * np.log10(rows + 1e-10)
    stops = np.linspace(_DARKEST_DB, _BRIGHTEST_DB, len(_COLOURS))
    return np.dstack([np.interp(decibels, stops, shade) for shade in _COLOURS.T]).astype(np.uint8)


def _jpeg(pixels: np.ndarray) -> bytes:
    codec = cast(av.VideoCodecContext, av.CodecContext.create("mjpeg", "w"))
    codec.height, codec.width, _ = pixels.shape
    codec.pix_fmt, codec.time_base = "yuvj420p", Fraction(1)
    codec.qmin = codec.qmax = 5
    return b"".join(map(bytes, codec.encode(av.VideoFrame.from_ndarray(pixels, "rgb24"))))


def _top_hz(sample_rate: int) -> float:
    return min(sample_rate / 2, _HIGHEST_HZ)


def _mel(hz: float) -> float:
    return float(librosa.hz_to_mel(hz, htk=True))
