"""Synthesised songs with known stems, for trying things out without any data."""

import os
from pathlib import Path

import numpy as np

from tfsep import audio
from tfsep.core.errors import TfsepError

SAMPLE_RATE = 44100

_MAJOR = np.array([0, 2, 4, 5, 7, 9, 11])
_PROGRESSION = (0, 4, 5, 3)
# The first four resonances of a, e, i, o and u, in Hz.
_VOWELS = np.array(
    [
        [800, 1200, 2800, 3700],
        [500, 1950, 2700, 3600],
        [330, 2300, 3000, 3800],
        [500, 880, 2750, 3600],
        [370, 780, 2650, 3600],
    ]
)


def song(seconds: float = 8.0, seed: int = 0, *, lifelike: bool = False) -> dict[str, np.ndarray]:
    """`vocals`, `drums`, `bass` and `other`, each float32 `(samples, 2)` at `SAMPLE_RATE`.

    A tiny model learns the plain voice in a few steps, but the bundled one takes it for a
    synthesiser. The `lifelike` voice drifts and jitters, and has a truer vocal tract.
    """
    if not seconds > 0:
        raise TfsepError(f"A song cannot last {seconds} seconds.")
    rng = np.random.default_rng(seed)
    beat = round(SAMPLE_RATE * 60 / rng.uniform(92, 124))
    key, samples = int(rng.integers(55, 62)), max(1, round(seconds * SAMPLE_RATE))
    chords = [_PROGRESSION[bar % 4] for bar in range(samples // (4 * beat) + 1)]
    stems = {
        "vocals": (_voice(rng, key, chords, beat, lifelike), 0.08),
        "drums": (_drums(rng, len(chords), beat), 0.05),
        "bass": (_bass(key, chords, beat), 0.05),
        "other": (_keys(key, chords, beat), 0.05),
    }
    return {
        name: (np.broadcast_to(stem * rms / stem.std(), (2, stem.shape[-1])).T[:samples]).astype(
            np.float32
        )
        for name, (stem, rms) in stems.items()
    }


def write_songs(
    folder: str | os.PathLike[str], count: int = 8, seconds: float = 8.0, seed: int = 0
) -> Path:
    """Write `count` track folders, each by another artist, and return `folder`."""
    for number in range(seed, seed + count):
        for name, stem in song(seconds, number).items():
            path = Path(folder, f"Synth {number} - Song", f"{name}.wav")
            audio.write(path, stem, SAMPLE_RATE, "16")
    return Path(folder)


def _note(key: int, degree: int) -> int:
    return key + 12 * (degree // 7) + int(_MAJOR[degree % 7])


def _hertz(note: float | np.ndarray) -> np.ndarray:
    import librosa  # Slow to import.

    return librosa.midi_to_hz(np.asarray(note))


def _voice(
    rng: np.random.Generator, key: int, chords: list[int], beat: int, lifelike: bool
) -> np.ndarray:
    """Three syllables a bar and a breath: harmonics that glide and waver, shaped by vowels."""
    vibrato, breath, partial = (0.5, 0.02, _true_partial) if lifelike else (0.4, 0.01, _partial)
    # Random changes of pitch: after how many samples, and by how many semitones.
    wavers = [(5000, 0.45), (150, 0.25)] if lifelike else [(900, 0.08)]
    phrases = []
    for chord in chords:
        lengths = rng.permutation([0.75, 1.0, 1.5]) * beat
        ends = np.cumsum(lengths)
        time = np.arange(int(ends[-1]))
        corners = np.ravel([ends - lengths * 0.8, ends - lengths * 0.05], order="F")
        notes = [_note(key, (chord + step) % 7) for step in rng.choice([0, 2, 4], 3)]
        vowels = _VOWELS[rng.integers(len(_VOWELS), size=3)]
        formants = [np.interp(time, corners, np.repeat(each, 2)) for each in vowels.T]

        pitch = np.interp(time, [0, *corners], [notes[0] - 2, *np.repeat(notes, 2)])
        pitch += vibrato * np.sin(2 * np.pi * 5.5 * time / SAMPLE_RATE) * time / len(time)
        for step, semitones in wavers:
            pitch += np.interp(time, time[::step], rng.normal(0, semitones, len(time[::step])))
        phase = 2 * np.pi * np.cumsum(fundamental := _hertz(pitch)) / SAMPLE_RATE
        sound = breath * rng.standard_normal(len(time))
        for harmonic in range(1, 22):
            sound += partial(harmonic, harmonic * fundamental, phase, formants)
        dips = np.min([np.abs(time - edge) for edge in (0, *ends)], axis=0)
        swell = np.tanh(dips / (0.05 * SAMPLE_RATE))
        phrases.append(np.pad(sound * swell, (0, 4 * beat - len(time))))
    return np.concatenate(phrases)


def _partial(
    number: int, hertz: np.ndarray, phase: np.ndarray, formants: list[np.ndarray]
) -> np.ndarray:
    resonance = sum(1 / np.hypot(1, (hertz - f) / (60 + 0.04 * f)) for f in formants)
    return resonance * np.sin(number * phase) / number**0.9


def _true_partial(
    number: int, hertz: np.ndarray, phase: np.ndarray, formants: list[np.ndarray]
) -> np.ndarray:
    """Through one resonator after another. The lift stands in for the higher ones."""
    gain = 1 + (hertz / 3000) ** 4
    for centre in formants:
        gain = gain / (1 - (hertz / centre) ** 2 + 1j * hertz * (60 + 0.04 * centre) / centre**2)
    return (gain * np.exp(1j * number * phase)).real / number**0.7


def _pluck(note: int, samples: int, decay: float, harmonics: int) -> np.ndarray:
    time = np.arange(samples) / SAMPLE_RATE
    order = np.arange(1, harmonics + 1)[:, None]
    partials = np.sin(2 * np.pi * _hertz(note) * order * time) * np.exp(-decay * order**0.5 * time)
    return (partials / order).sum(axis=0) * np.minimum(1, 200 * np.minimum(time, time[::-1]))


def _bass(key: int, chords: list[int], beat: int) -> np.ndarray:
    return np.concatenate([np.tile(_pluck(_note(key - 24, c), beat, 3, 5), 4) for c in chords])


def _keys(key: int, chords: list[int], beat: int) -> np.ndarray:
    """A triad twice a bar, spread from left to right: `(2, samples)`."""
    spread = np.array([[0.9, 0.6, 0.3], [0.3, 0.6, 0.9]])
    triads = [[_pluck(_note(key, c + step), 2 * beat, 2, 8) for step in (0, 2, 4)] for c in chords]
    return np.concatenate([np.tile(spread @ np.array(triad), 2) for triad in triads], axis=1)


def _drums(rng: np.random.Generator, bars: int, beat: int) -> np.ndarray:
    time = np.arange(beat) / SAMPLE_RATE
    kick = np.sin(2 * np.pi * (50 * time + 2 * (1 - np.exp(-40 * time)))) * np.exp(-14 * time)
    snare = (0.4 * rng.standard_normal(beat) + np.sin(2 * np.pi * 190 * time)) * np.exp(-28 * time)
    hat = 0.08 * np.diff(rng.standard_normal(beat + 1)) * np.exp(-70 * time)
    hats = hat + np.roll(hat, beat // 2)
    return np.tile(np.concatenate([kick + hats, 0.7 * snare + hats]), 2 * bars)
