"""Render MIDI arrangements as songs with drums, bass and other, through amplifiers and in rooms.

    apt-get install fluidsynth fluid-soundfont-gm musescore-general-soundfont-lossless
    python scripts/render_bands.py bands

The scores are game music from Debian 12's packages, which are downloaded but not installed.
"""

import argparse
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import mido
import numpy as np
from gather_accompaniment import VOICE_PROGRAMS, unpack
from render_solos import SOUND_FONTS
from scipy import signal

from tfsep import audio

PACKAGES = ("openttd-openmsx", "planetblupi-music-midi", "simutrans-data")
RATE, START_SECONDS, SECONDS = 44100, 20, 30
# General MIDI's channel for drums, and its programs, all counted from 0.
DRUM_CHANNEL = 9
BASSES, ELECTRIC_GUITARS, PERCUSSION = range(32, 40), range(26, 32), range(112, 120)
# In produced music these three are about equally loud.
STEM_RMS = 0.04


def parts_of(score: mido.MidiFile) -> dict[str, set[int]]:
    """The channels of each part. One that changes its program counts by its first."""
    programs, parts = {}, defaultdict(set)
    for message in score.merged_track:
        if message.type == "program_change":
            programs[message.channel] = message.program
        elif message.type == "note_on" and not any(message.channel in p for p in parts.values()):
            parts[part_of(message.channel, programs.get(message.channel, 0))].add(message.channel)
    parts.pop("voices", None)
    return parts


def part_of(channel: int, program: int) -> str:
    if channel == DRUM_CHANNEL or program in PERCUSSION:
        return "drums"
    named = {"bass": BASSES, "guitars": ELECTRIC_GUITARS, "voices": VOICE_PROGRAMS}
    return next((part for part, programs in named.items() if program in programs), "other")


def played(score: mido.MidiFile, channels: set[int], font: Path, folder: Path) -> np.ndarray:
    """The excerpt of those channels alone, `(samples, 2)`."""
    track, now, last = mido.MidiTrack(), 0.0, 0
    for message in score:
        now += message.time
        is_early_note = message.type == "note_on" and now < START_SECONDS
        if now > START_SECONDS + SECONDS:
            break
        if (
            not message.is_meta
            and getattr(message, "channel", -1) in channels
            and not is_early_note
        ):
            # At MIDI's default tempo, a tick is then a millisecond.
            tick = round(1000 * max(now - START_SECONDS, 0))
            track.append(message.copy(time=tick - last))
            last = tick
    track.extend(mido.Message("control_change", channel=each, control=120) for each in channels)
    mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(folder / "part.mid")
    output = ["-r", str(RATE), "-O", "float", "-R", "0", "-F", folder / "part.wav"]
    lazily = ["-o", "synth.dynamic-sample-loading=1"]
    subprocess.run(["fluidsynth", "-niq", *lazily, *output, font, folder / "part.mid"], check=True)
    samples = audio.read(folder / "part.wav")[0][: SECONDS * RATE]
    return np.pad(samples, [(0, SECONDS * RATE - len(samples)), (0, 0)])


def amplified(rng: np.random.Generator, x: np.ndarray, most_drive: float, top: float) -> np.ndarray:
    """Clipped softly, and then through a loudspeaker that ends at about `top` hertz."""
    level = x.std() + 1e-9
    driven = np.tanh(x / level * 0.2 * most_drive ** rng.random())
    speaker = signal.butter(4, top * rng.uniform(0.7, 1.3), fs=RATE, output="sos")
    heard = signal.sosfilt(speaker, driven, axis=0)
    return heard * level / (heard.std() + 1e-9)


def in_a_room(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    seconds = np.arange(RATE)[:, None] / RATE
    response = (
        rng.normal(size=(RATE, 2)) * 1e-3 ** (seconds / rng.uniform(0.2, 1)) * (seconds > 0.01)
    )
    response *= 10 ** (rng.uniform(-20, -6) / 20) / np.linalg.norm(response, axis=0)
    return x + signal.fftconvolve(x, response, axes=0)[: len(x)]


def stems_of(rng: np.random.Generator, path: Path, folder: Path) -> dict[str, np.ndarray]:
    """None of them for a score that is faulty, or lacks drums or bass."""
    try:
        score = mido.MidiFile(path, clip=True)
    except mido.KeySignatureError:
        return {}
    parts, font = parts_of(score), SOUND_FONTS[rng.integers(len(SOUND_FONTS))]
    if not parts.keys() >= {"drums", "bass"}:
        return {}
    sounds = defaultdict(lambda: np.zeros((SECONDS * RATE, 2)))
    sounds.update({name: played(score, own, font, folder) for name, own in parts.items()})
    stems = {
        "drums": in_a_room(rng, amplified(rng, sounds["drums"], 3, 15000)),
        "bass": amplified(rng, sounds["bass"], 10, 3000),
        "other": in_a_room(rng, sounds["other"] + amplified(rng, sounds["guitars"], 100, 5000)),
    }
    return {name: x * STEM_RMS / x.std() for name, x in stems.items() if x.std() > 1e-4}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path)
    output, rng = parser.parse_args().output, np.random.default_rng(0)
    for package in PACKAGES:
        with tempfile.TemporaryDirectory() as name:
            unpack(package, folder := Path(name))
            for path in sorted(folder.rglob("*.mid")):
                # A package counts as one artist, and so has a share of the training examples.
                for stem, samples in stems_of(rng, path, folder).items():
                    song = output / f"{package} - {path.stem}"
                    audio.write(song / f"{stem}.flac", samples, RATE, "16")


if __name__ == "__main__":
    main()
