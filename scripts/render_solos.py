"""Render random solos on lead instruments, from which a separator learns that they are no voices.

    apt-get install fluidsynth fluid-soundfont-gm musescore-general-soundfont-lossless
    python scripts/render_solos.py leads

They scoop, waver and swell as singers do, so that only their timbre gives them away.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import mido
import numpy as np

SOUND_FONTS = [
    Path("/usr/share/sounds/sf2", name) for name in ("FluidR3_GM.sf2", "MuseScore_General_Full.sf2")
]
# General MIDI's programs, counted from 0, each with the note in the middle of its range.
FAMILIES = {
    "saxophones": {64: 72, 65: 65, 66: 58, 67: 50},
    "reeds": {21: 67, 22: 70, 68: 72, 69: 64, 70: 52, 71: 65, 111: 68},
    "brass": {56: 69, 57: 55, 59: 69, 60: 60, 61: 64},
    "flutes": {73: 76, 74: 76, 75: 72, 77: 70, 79: 74},
    "strings": {40: 74, 41: 64, 42: 55, 48: 67, 110: 72},
    "electric": {16: 67, 18: 69, 26: 62, 27: 64, 29: 66, 30: 68, 80: 68, 81: 66, 84: 64},
}
SCALES = [(0, 2, 4, 5, 7, 9, 11), (0, 3, 5, 6, 7, 10), (0, 2, 3, 5, 7, 8, 10), tuple(range(12))]
SECONDS = 300
TICKS_PER_SECOND = 200
BEND_PER_SEMITONE = 4096

Event = tuple[int, mido.Message]


def note(rng: np.random.Generator, pitch: int, start: int, ticks: int) -> Iterator[Event]:
    time = np.arange(0, ticks, 2) / TICKS_PER_SECOND
    scoop = rng.choice([0, 0, -0.5, -1, -1.5, 0.5]) * np.exp(-time / rng.uniform(0.02, 0.1))
    depth = rng.uniform(0, 0.5) * np.minimum(time / rng.uniform(0.1, 0.6), 1)
    vibrato = depth * np.sin(2 * np.pi * rng.uniform(4.5, 7) * time)
    drift = np.interp(time, np.linspace(0, time[-1], 4), rng.normal(0, 0.08, 4))
    bends = np.clip(scoop + vibrato + drift, -1.9, 1.9) * BEND_PER_SEMITONE
    swell = np.interp(time, np.linspace(0, time[-1], 3), rng.uniform(85, 127, 3))
    for tick, bend, level in zip(range(start, start + ticks, 2), bends, swell, strict=True):
        yield tick, mido.Message("pitchwheel", pitch=int(bend))
        yield tick, mido.Message("control_change", control=11, value=int(level))
    yield start, mido.Message("note_on", note=pitch, velocity=int(rng.integers(70, 120)))
    yield start + ticks, mido.Message("note_off", note=pitch)


def solos(rng: np.random.Generator, programs: dict[int, int]) -> Iterator[Event]:
    """Phrases with a breath between them, each on one of the `programs`."""
    tick = 0
    while tick < SECONDS * TICKS_PER_SECOND:
        program = int(rng.choice(list(programs)))
        yield tick, mido.Message("program_change", program=program)
        scale, key = SCALES[rng.integers(len(SCALES))], rng.integers(12)
        pitches = [p for p in programs[program] + np.arange(-10, 13) if (p - key) % 12 in scale]
        place, pulse = rng.integers(len(pitches)), rng.uniform(0.1, 0.3) * TICKS_PER_SECOND
        end = tick + rng.uniform(2, 6) * TICKS_PER_SECOND
        while tick < end:
            place = np.clip(
                place + rng.choice([-3, -2, -1, -1, 0, 1, 1, 2, 3]), 0, len(pitches) - 1
            )
            ticks = round(pulse * rng.choice([1, 1, 1, 2, 2, 3, 4, 8]))
            yield from note(rng, int(pitches[place]), tick, ticks)
            tick += ticks
        tick += round(rng.uniform(0.1, 0.6) * TICKS_PER_SECOND)


def render(events: Iterator[Event], font: Path, path: Path) -> None:
    track, last = mido.MidiTrack(), 0
    for tick, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=tick - last))
        last = tick
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        score = Path(folder, "solos.mid")
        # MIDI's default tempo is two beats a second.
        mido.MidiFile(ticks_per_beat=TICKS_PER_SECOND // 2, tracks=[track]).save(score)
        output = ["-r", "44100", "-g", "0.8", "-F", path]
        subprocess.run(["fluidsynth", "-niq", *output, font, score], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path)
    output, rng = parser.parse_args().output, np.random.default_rng(0)
    # A folder counts as one artist, and so has a share of the training examples.
    for family, programs in FAMILIES.items():
        for font in SOUND_FONTS:
            # Files of one name in folders named after instruments would be the stems of one song.
            path = output / family / f"{font.stem}_{min(programs)}.flac"
            render(solos(rng, programs), font, path)


if __name__ == "__main__":
    main()
