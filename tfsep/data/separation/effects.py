"""Audio effects on excerpts of shape `(channels, samples)`.

`SpectralEffects` act on the spectrum of the whole excerpt, so that together they cost one FFT and
one inverse. Tails wrap around to the start, which is harmless: the target holds them as well as
the mixture.
"""

from functools import cached_property

import numpy as np
import scipy.fft

_ROOMS = 48
_EQ_POINTS = 10
_DELAYS = 24


def db_to_amplitude(gain_db: float | np.ndarray) -> np.ndarray:
    return np.exp(np.asarray(gain_db, np.float32) * np.float32(np.log(10) / 20))


def compress(excerpt: np.ndarray, sample_rate: int, strength: float) -> np.ndarray:
    """Pull the loud passages toward the excerpt's mean level; `strength` is 1 − 1/ratio."""
    window = max(1, sample_rate // 50)
    count = excerpt.shape[1] // window
    if count < 3:
        return excerpt
    power = np.mean(excerpt[0, : count * window].reshape(count, window) ** 2, axis=1)
    power = np.convolve(power, [0.25, 0.5, 0.25], "same") / (power.mean() + 1e-12)
    gain = np.maximum(power, 0.05) ** (-strength / 2)
    centres = (np.arange(count) + 0.5) * window
    return excerpt * np.interp(np.arange(excerpt.shape[1]), centres, gain).astype(np.float32)


def overdrive(excerpt: np.ndarray, drive: float) -> np.ndarray:
    """Round off the peaks of an excerpt whose level is about 1, and keep that level."""
    return np.tanh(excerpt * np.float32(drive)) * np.float32(np.hypot(1 / drive, 1.2))


def limiter(mixture: np.ndarray, sample_rate: int, threshold: float) -> np.ndarray:
    """The gain, `(samples,)`, that holds peaks down to `threshold` times the highest."""
    window = max(1, sample_rate // 100)
    starts = np.arange(0, mixture.shape[1], window)
    peaks = np.maximum.reduceat(np.abs(mixture).max(axis=0), starts) + 1e-12
    needed = np.minimum(threshold * peaks.max() / peaks, 1)
    # The gain is set where two windows meet, and must suit both. It recovers over about 100 ms.
    gain = needed.copy()
    gain[1:] = np.minimum(needed[:-1], needed[1:])
    for index in range(1, len(gain)):
        gain[index] = min(gain[index], 0.9 * gain[index - 1] + 0.1)
    return np.interp(np.arange(mixture.shape[1]), starts, gain).astype(np.float32)


class SpectralEffects:
    """Effects for excerpts of at least `length` samples. Spectra are `(channels, bins)`."""

    def __init__(self, length: int, sample_rate: int) -> None:
        self.size = scipy.fft.next_fast_len(length, real=True)
        self.sample_rate = sample_rate
        self.hertz = scipy.fft.rfftfreq(self.size, 1 / sample_rate).astype(np.float32)
        octaves = np.log2(1 + self.hertz / 100)
        corners = np.linspace(0, octaves[-1], _EQ_POINTS)
        ramps = [np.interp(octaves, corners, peak) for peak in np.eye(_EQ_POINTS)]
        self._eq_ramps = np.array(ramps, np.float32)
        rng = np.random.default_rng(0)
        self._halls = [self._room(rng, rng.uniform(0.3, 2.5)) for _ in range(_ROOMS)]
        self._booths = [self._room(rng, rng.uniform(0.02, 0.15)) for _ in range(_ROOMS // 4)]

    def source_length(self, semitones: float, finely: bool = False) -> int:
        """How many samples to read so that `spectrum` raises their pitch by about `semitones`.

        It may be off by a third of a semitone, or `finely`, with a slower FFT, by a few cents.
        """
        wanted = self.size * 2 ** (semitones / 12)
        return scipy.fft.next_fast_len(max(1, round(wanted)), real=not finely)

    def spectrum(self, excerpt: np.ndarray) -> np.ndarray:
        """The spectrum of `excerpt` resampled to `size` samples: pitch and tempo move together."""
        full = scipy.fft.rfft(excerpt, norm="forward")
        spectrum = np.zeros((len(excerpt), len(self.hertz)), np.complex64)
        spectrum[:, : full.shape[1]] = full[:, : len(self.hertz)]
        return spectrum

    def waveform(self, spectrum: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft(spectrum, self.size, norm="forward")

    def equaliser(self, rng: np.random.Generator, range_db: float) -> np.ndarray:
        """A smooth random gain curve, `(bins,)`, with a corner about every octave."""
        gains = db_to_amplitude(rng.uniform(-range_db, range_db, _EQ_POINTS))
        return np.einsum("c,cb->b", gains, self._eq_ramps)

    def reverb(self, rng: np.random.Generator, spectrum: np.ndarray) -> np.ndarray:
        hall = self._halls[rng.integers(len(self._halls))]
        return spectrum + spectrum.mean(axis=0) * hall * db_to_amplitude(rng.uniform(-20, -4))

    def widen(self, rng: np.random.Generator, spectrum: np.ndarray) -> np.ndarray:
        """Add early reflections that differ between left and right."""
        booth = self._booths[rng.integers(len(self._booths))]
        return spectrum + spectrum.mean(axis=0) * booth * db_to_amplitude(rng.uniform(-12, 0))

    def echo(self, rng: np.random.Generator, spectrum: np.ndarray) -> np.ndarray:
        delay = self._delays[rng.integers(len(self._delays))]
        return spectrum + spectrum.mean(axis=0) * delay * db_to_amplitude(rng.uniform(-20, -7))

    def brighten(self, rng: np.random.Generator, spectrum: np.ndarray) -> np.ndarray:
        """Give a recording that lacks treble ever weaker copies of its 4 to 6 kHz.

        They rise and fall with it, as the hiss of consonants and cymbals would.
        """
        low, high, gap, top = np.searchsorted(self.hertz, (4000, 6000, 11000, 18000))
        model, treble = spectrum[:, low:high], spectrum[:, gap:top]
        if not treble.size or np.abs(treble[0, ::16]).mean() > 0.01 * np.abs(model[0, ::4]).mean():
            return spectrum
        brighter, gain, fall = spectrum.copy(), rng.uniform(0.4, 1), rng.uniform(0.6, 0.85)
        for number, start in enumerate(range(high, top, max(high - low, 1))):
            band = brighter[:, start : start + high - low]
            band += model[:, : band.shape[1]] * np.float32(gain * fall**number)
        return brighter

    @cached_property
    def _delays(self) -> list[np.ndarray]:
        """Stereo responses whose repeats, 70 to 500 ms apart, grow weaker and duller."""
        rng, delays = np.random.default_rng(1), []
        for _ in range(_DELAYS):
            seconds = rng.uniform(0.07, 0.5) * np.array([[1], [rng.choice([1, 0.75, 0.5])]])
            once = np.exp(-2j * np.pi * self.hertz * seconds) / np.hypot(1, self.hertz / 5000)
            delays.append((once / (1 - rng.uniform(0, 0.5) * once)).astype(np.complex64))
        return delays

    def _room(self, rng: np.random.Generator, decay_seconds: float) -> np.ndarray:
        """A stereo response of unit gain in the voice's range: noise that fades by 60 dB."""
        seconds = np.arange(self.size) / self.sample_rate
        delay = min(rng.uniform(0.01, 0.04) * min(decay_seconds * 4, 1), seconds[-1])
        envelope = (seconds >= delay) * 1e-3 ** (seconds / decay_seconds)
        impulse = rng.standard_normal((2, self.size)) * envelope / np.linalg.norm(envelope)
        treble, bass = rng.uniform(2500, 10000), rng.uniform(80, 300)
        tone = self.hertz / np.hypot(self.hertz, bass) / np.hypot(1, self.hertz / treble)
        return (scipy.fft.rfft(impulse) * tone).astype(np.complex64)


def pan(signal: np.ndarray, position: float) -> np.ndarray:
    """Constant-power balance from −1 (left) to 1 (right). The result has two channels."""
    return signal * np.sqrt(np.array([[1 - position], [1 + position]], np.float32))
