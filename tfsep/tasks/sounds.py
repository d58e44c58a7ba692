"""Plain instruments for generated examples. Each gives `(samples,)` at `SAMPLE_RATE`."""

from collections.abc import Iterable

import librosa
import numpy as np

from tfsep.tasks.spectrogram import SAMPLE_RATE

_DRUM_TIME = np.arange(SAMPLE_RATE // 8) / SAMPLE_RATE


def tone(frequencies: np.ndarray, harmonics: int) -> np.ndarray:
    """A tone with the given frequency at each sample, and silent where that is 0."""
    phase = (2 * np.pi * (np.cumsum(frequencies / SAMPLE_RATE) % 1)).astype(np.float32)
    partials = (np.sin(order * phase) / order for order in range(1, harmonics + 1))
    return 0.1 * (frequencies > 0) * sum(partials)


def chord(notes: Iterable[float], samples: int) -> np.ndarray:
    return 0.4 * np.sum(
        [tone(np.full(samples, librosa.midi_to_hz(note)), 2) for note in notes], axis=0
    )


def tune(rng: np.random.Generator, samples: int) -> np.ndarray:
    """The frequency at each sample of random notes, every third of which is a rest."""
    count = 3 * samples // SAMPLE_RATE + 2
    notes = librosa.midi_to_hz(rng.integers(62, 74, count))
    notes[rng.integers(3) :: 3] = 0
    return np.repeat(notes, rng.integers(SAMPLE_RATE // 3, SAMPLE_RATE // 2, count))[:samples]


def drum(name: str, times: Iterable[float], rng: np.random.Generator, samples: int) -> np.ndarray:
    """The "kick", "snare" or "hi-hat", hit at `times` in seconds."""
    noise = rng.standard_normal(len(_DRUM_TIME) + 3)
    hit = (
        np.exp(-45 * _DRUM_TIME)
        * {
            "kick": 0.4 * np.sin(2 * np.pi * 70 * _DRUM_TIME),
            "snare": 0.04 * np.convolve(noise, np.ones(4), "valid"),
            "hi-hat": 0.02 * np.diff(noise, 3),
        }[name]
    )
    track = np.zeros(samples + len(hit))
    for time in times:
        start = round(time * SAMPLE_RATE)
        track[start : start + len(hit)] += hit
    return track[:samples]
