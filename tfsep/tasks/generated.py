"""Generated audio with labels in each task's real format, for trying things without any data."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from tfsep import audio
from tfsep.core import files
from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.corpora.activity import runs
from tfsep.corpora.annotations.emotions import EMOTIONS, SONGS_PER_GENRE
from tfsep.corpora.annotations.keys import KEYS
from tfsep.tasks import sounds
from tfsep.tasks.beats import Beats
from tfsep.tasks.drums import Drums
from tfsep.tasks.key import Key
from tfsep.tasks.melody import Melody
from tfsep.tasks.segmentation import Segmentation
from tfsep.tasks.spectrogram import SAMPLE_RATE
from tfsep.tasks.task import suffixed, write_lines
from tfsep.tasks.tempo import Tempo
from tfsep.text.writing import write_csv

# Few enough that a dozen examples show each of them to every fold.
_KEYS = ("C major", "F# minor", "Eb major", "B minor")
_TEMPI = (80, 104, 132, 168)
_TAGS = ("chords", "drums", "singing")
_LISTENERS = 12


@dataclass(frozen=True)
class _Song:
    """One example that is yet to be written."""

    folder: Path
    number: int
    samples: int
    rng: np.random.Generator

    @property
    def seconds(self) -> float:
        return self.samples / SAMPLE_RATE

    @property
    def path(self) -> Path:
        """Without a suffix."""
        return self.folder / f"Synth {self.number + 1} - Song"

    def write(self, sound: np.ndarray, path: Path | None = None) -> None:
        hiss = 1e-3 * self.rng.standard_normal(self.samples)
        audio.write(suffixed(path or self.path, ".wav"), sound + hiss, SAMPLE_RATE, "16")

    def chord(self) -> np.ndarray:
        return sounds.chord(self.rng.integers(43, 50) + np.array([0, 4, 7]), self.samples)

    def drum(self, name: str, times: np.ndarray) -> np.ndarray:
        return sounds.drum(name, times, self.rng, self.samples)

    def pulse(self, tempo: float) -> np.ndarray:
        return np.arange(self.rng.uniform(0, 60 / tempo), self.seconds, 60 / tempo)

    def parts(self) -> np.ndarray:
        """`(3, samples)`, in the order of `_TAGS`."""
        singing = sounds.tone(sounds.tune(self.rng, self.samples), 6)
        return np.array([self.chord(), self.drum("snare", self.pulse(240)), singing])


def write_examples(
    task_name: str,
    folder: str | os.PathLike[str],
    count: int = 12,
    seconds: float = 8.0,
    seed: int = 0,
) -> Path:
    """Write `count` labelled examples for one of the ten tasks, and return `folder`.

    The labels follow plainly from the sound, so a small network can learn them. Segmentation
    needs 30 seconds or more for its tolerance of 3 seconds to mean anything.
    """
    if task_name not in _CORPORA:
        raise TfsepError(unknown("task", task_name, _CORPORA))
    if count < 1 or seed < 0 or not 1 <= seconds < math.inf:
        raise TfsepError(
            "Expected at least one example, one second and a seed of 0, "
            f"not {count}, {seconds:g} and {seed}."
        )
    root, samples = files.user_path(folder), round(seconds * SAMPLE_RATE)
    songs = [_Song(root, n, samples, np.random.default_rng([seed, n])) for n in range(count)]
    _CORPORA[task_name](songs)
    return root


def _tagging(songs: list[_Song]) -> None:
    """MagnaTagATune's table. The clips go through every mixture of the three parts."""
    rows: list[tuple[object, ...]] = [("clip_id", *_TAGS, "mp3_path")]
    for song in songs:
        present = ((song.number % 7 + 1) >> np.arange(len(_TAGS))) & 1
        song.write(present @ song.parts())
        rows.append((song.number + 1, *present, f"{song.path.name}.wav"))
    lines = ("\t".join(f'"{cell}"' for cell in row) for row in rows)
    write_lines(songs[0].folder / "annotations_final.csv", lines)


def _emotion(songs: list[_Song]) -> None:
    """Emotify's table. The louder a part, the more listeners feel its three emotions."""

    def listeners(song: _Song) -> Iterator[list[object]]:
        gains = song.rng.uniform(0.05, 1, len(_TAGS))
        genre, index = divmod(song.number, SONGS_PER_GENRE)
        song.write(gains @ song.parts(), song.folder / f"genre{genre + 1}" / str(index + 1))
        shares = np.outer([1, 0.7, 0.4], gains).ravel()
        for listener in range(_LISTENERS):
            felt = shares > (listener + 0.5) / _LISTENERS
            yield [song.number + 1, f"genre{genre + 1}", *felt.astype(int).tolist()]

    rows = [row for song in songs for row in listeners(song)]
    write_csv(songs[0].folder / "data.csv", ("track id", "genre", *EMOTIONS), rows)


def _melody(songs: list[_Song]) -> None:
    for song in songs:
        tune = sounds.tune(song.rng, song.samples)
        song.write(sounds.tone(tune, 6) + song.chord() / 2)
        labelled = np.arange(0, song.samples, 256)
        Melody().write(np.stack([labelled / SAMPLE_RATE, tune[labelled]], axis=1), song.path)


def _drums(songs: list[_Song]) -> None:
    for song in songs:
        grid = song.pulse(song.rng.uniform(240, 400))
        onsets = {name: grid[song.rng.random(len(grid)) < 0.4] for name in Drums.classes}
        song.write(sum((song.drum(*each) for each in onsets.items()), song.chord() / 2))
        Drums().write(onsets, song.path)


def _segmentation(songs: list[_Song]) -> None:
    """Each section has a chord of its own."""
    for song in songs:
        starts = np.cumsum(song.rng.uniform(0.15, 0.5, 7)) * min(song.seconds, 60)
        times = np.array([0, *starts[starts < song.seconds], song.seconds])
        roots = 48 + np.cumsum(song.rng.integers(5, 20, len(times))) % 24
        spans = zip(roots, pairwise(np.rint(times * SAMPLE_RATE).astype(int)), strict=False)
        song.write(np.concatenate([sounds.chord((n, n + 7), b - a) for n, (a, b) in spans]))
        Segmentation().write({"boundary": times}, song.path)


def _separation(songs: list[_Song]) -> None:
    for song in songs:
        chords, drums, singing = song.parts()
        song.write(singing, song.path / "vocals")
        song.write(chords + drums, song.path / "accompaniment")


def _tempo(songs: list[_Song]) -> None:
    for song in songs:
        tempo = _TEMPI[song.number % len(_TEMPI)]
        song.write(song.drum("snare", song.pulse(tempo)) + song.chord() / 2)
        Tempo().write(tempo, song.path)


def _voice(songs: list[_Song]) -> None:
    for song in songs:
        tune = sounds.tune(song.rng, song.samples)
        song.write(sounds.tone(tune, 6) + song.chord() + song.drum("hi-hat", song.pulse(200)))
        lines = (f"{start:.3f} {end:.3f} sing" for start, end in runs(tune > 0, 1 / SAMPLE_RATE))
        write_lines(suffixed(song.path, ".lab"), lines)


def _beats(songs: list[_Song]) -> None:
    """A snare on every beat, and a kick on the downbeats."""
    for song in songs:
        beats = song.pulse(song.rng.uniform(90, 160))
        downbeats = beats[song.rng.integers(min(4, len(beats))) :: 4]
        song.write(song.drum("snare", beats) + song.drum("kick", downbeats) + song.chord() / 2)
        Beats().write({"beat": beats, "downbeat": downbeats}, song.path)


def _key(songs: list[_Song]) -> None:
    """The tonic chord, in a random inversion."""
    for song in songs:
        key = _KEYS[song.number % len(_KEYS)]
        is_minor, tonic = divmod(KEYS.index(key), 12)
        triad = 60 + tonic + np.array([0, 4 - is_minor, 7]) + 12 * song.rng.integers(2, size=3)
        song.write(sounds.chord(triad, song.samples) + song.drum("hi-hat", song.pulse(120)))
        Key().write(key, song.path)


_CORPORA: dict[str, Callable[[list[_Song]], None]] = {
    "tagging": _tagging,
    "emotion": _emotion,
    "melody": _melody,
    "drums": _drums,
    "segmentation": _segmentation,
    "separation": _separation,
    "tempo": _tempo,
    "voice": _voice,
    "beats": _beats,
    "key": _key,
}
