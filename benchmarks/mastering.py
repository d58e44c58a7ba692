"""Mastering effects for made pairs of a song and its instrumental.

Each takes stems `(stems, samples, 2)` and treats their sum as a mastering chain would. It returns
what has become of each stem, so the true voice and accompaniment of the result stay known.
"""

import io

import av
import numpy as np
import soxr
from scipy import ndimage, signal


def equalise(stems, rate, bells):
    """Minimum-phase bells of about an octave and a half, each `(hertz, gain in dB)`."""
    for hertz, gain_db in bells:
        band = signal.lfilter(*signal.iirpeak(hertz, 1, rate), stems, axis=1)
        stems = stems + (10 ** (gain_db / 20) - 1) * band
    return stems


def equalise_linear_phase(stems, rate, gains_db):
    """`gains_db` holds at points spread evenly in pitch from 40 Hz up."""
    hertz = np.geomspace(40, rate / 2, len(gains_db))
    hertz[[0, -1]] = 0, rate / 2
    taps = signal.firwin2(2047, hertz, 10 ** (np.asarray(gains_db) / 20), fs=rate)
    return signal.oaconvolve(stems, taps[None, :, None], "same", axes=1)


def widen(stems, rate, width, mono_under=None):
    """Scale the side signal, and take it away under `mono_under` Hz."""
    mid = stems.mean(axis=2, keepdims=True)
    side = width * (stems - mid)
    if mono_under:
        side = signal.lfilter(*signal.butter(2, mono_under, "highpass", fs=rate), side, axis=1)
    return mid + side


def compress(stems, rate, ratio, seconds):
    """Above 6 dB under the mean power, by a level that follows within `seconds`."""
    power, pole = np.square(stems.sum(axis=0)).mean(axis=1), np.exp(-1 / (seconds * rate))
    excess = signal.lfilter([1 - pole], [1, -pole], power) / (power.mean() / 4 + 1e-20)
    return stems * (np.maximum(excess, 1) ** ((1 / ratio - 1) / 2))[:, None]


def compress_bands(stems, rate, crossovers, ratio, seconds):
    """Each band by its own level. The bands keep their balance on average."""
    bands = []
    for hertz in crossovers:
        bands.append(signal.sosfiltfilt(signal.butter(2, hertz, fs=rate, output="sos"), stems, 1))
        stems = stems - bands[-1]
    return sum(_as_loud(compress(band, rate, ratio, seconds), band) for band in [*bands, stems])


def limit(stems, rate, reduction_db, seconds):
    """Take `reduction_db` off the highest peak, looking ahead and holding for `seconds`."""
    span = round(seconds * rate)
    peaks = ndimage.maximum_filter1d(np.abs(stems.sum(axis=0)).max(axis=1), span)
    gain = np.minimum(1, peaks.max() * 10 ** (-reduction_db / 20) / (peaks + 1e-9))
    return stems * ndimage.uniform_filter1d(gain, span)[:, None]


def saturate(stems, drive):
    """tanh of the sum, whose RMS is brought to `drive` first."""
    driven = stems.sum(axis=0) * drive / stems.sum(axis=0).std() + 1e-12
    return stems * np.tanh(driven) / driven


def clip(stems, crest_db):
    """Cut off what lies more than `crest_db` above the RMS."""
    mixed = stems.sum(axis=0)
    return stems * np.minimum(1, mixed.std() * 10 ** (crest_db / 20) / (np.abs(mixed) + 1e-12))


def reverberate(stems, rate, wet_db, rng):
    time = np.arange(rate)[:, None] / rate
    response = rng.normal(size=(rate, 2)) * np.exp(-6 * time) * (time > 0.02)
    wet = signal.oaconvolve(stems, response[None], axes=1)[:, : stems.shape[1]]
    return stems + _as_loud(wet, stems) * 10 ** (wet_db / 20)


def drift(stems, ppm):
    """Play `ppm` millionths faster, as another converter's clock would."""
    return np.array([soxr.resample(stem, 1 + ppm / 1e6, 1) for stem in stems])


def wow(stems, rate, milliseconds, seconds):
    """Run ahead and behind by up to `milliseconds`, once in `seconds`, as a tape does."""
    steps = np.arange(stems.shape[1])
    places = 8 * (steps + milliseconds * rate / 1000 * np.sin(2 * np.pi * steps / rate / seconds))
    fine = (soxr.resample(np.ascontiguousarray(stem), 1, 8) for stem in stems)
    return np.array([[np.interp(places, np.arange(len(x)), c) for c in x.T] for x in fine]).mT


def repeat(stems, start, stop):
    """Another edit: from the share `start` to `stop`, the beginning is played again."""
    first, last = (round(share * stems.shape[1]) for share in (start, stop))
    return np.concatenate([stems[:, :first], stems[:, : last - first], stems[:, last:]], axis=1)


def code(samples, rate, codec, kbps):
    """`(samples, 2)` after "libmp3lame" or "aac", in time with the input."""
    file = io.BytesIO()
    with av.open(file, "w", "mp3" if codec == "libmp3lame" else "mp4") as container:
        stream = container.add_stream(codec, rate, layout="stereo", bit_rate=1000 * kbps)
        frame = av.AudioFrame.from_ndarray(samples.astype("f4").reshape(1, -1), "flt", "stereo")
        frame.sample_rate, frame.pts = rate, 0
        container.mux(stream.encode(frame) + stream.encode())
    file.seek(0)
    with av.open(file) as container:
        decoded = np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)]).T
    return decoded[: len(samples)]


def _as_loud(stems, other):
    return stems * other.sum(axis=0).std() / (stems.sum(axis=0).std() + 1e-20)
