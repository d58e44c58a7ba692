"""Mine pairs that were made from true stems with known offsets and gains, and decoys.

python benchmarks/mining.py SONGS
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from scipy import ndimage, signal

from tfsep import audio, corpora
from tfsep.curation.mining.matching import Limits
from tfsep.curation.mining.miner import mine
from tfsep.curation.mining.subtraction import rectified_difference
from tfsep.curation.mining.verdicts import tally

RATE = 44100


@dataclass
class Song:
    """`instrumental` is `accompaniment`, `offset` samples earlier and `gain_db` quieter."""

    vocals: np.ndarray
    accompaniment: np.ndarray
    offset: int
    gain_db: float

    @property
    def instrumental(self) -> np.ndarray:
        shifted = np.pad(self.accompaniment, ((max(-self.offset, 0), 0), (0, 0)))
        return shifted[max(self.offset, 0) :] * 10 ** (-self.gain_db / 20)


def load(folder: Path) -> list[Song]:
    rng, songs = np.random.default_rng(0), []
    for track in corpora.open_corpus(folder):
        if all(track.terms(stem) for stem in corpora.TWO_STEMS):
            loaded = track.load(corpora.TWO_STEMS)
            vocals, accompaniment = (
                audio.resample(audio.match_channels(stem, 2), loaded.sample_rate, RATE)
                * (0.4 / np.abs(loaded.mixture).max())
                for stem in loaded.stems.values()
            )
            offset = int(rng.integers(-1.5 * RATE, 1.5 * RATE))
            songs.append(Song(vocals, accompaniment, offset, float(rng.uniform(-6, 6))))
    return songs


def write(path: Path, samples: np.ndarray) -> None:
    """As FLAC, or as MP3 at 128 kbit/s."""
    if path.suffix == ".flac":
        audio.write(path, samples, RATE, "16")
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(path, "w") as container:
        stream = container.add_stream("libmp3lame", RATE, layout="stereo", bit_rate=128_000)
        frame = av.AudioFrame.from_ndarray(samples.astype("f4").reshape(1, -1), "flt", "stereo")
        frame.sample_rate, frame.pts = RATE, 0
        container.mux(stream.encode(frame) + stream.encode())


def remastered(song: Song) -> tuple[np.ndarray, np.ndarray]:
    """The two stems after a treble lift of 3 dB and a limiter that takes 6 dB off the peaks."""
    treble = signal.butter(1, 3000, "highpass", fs=RATE)
    stems = [
        x + 0.41 * signal.lfilter(*treble, x, axis=0) for x in (song.vocals, song.accompaniment)
    ]
    peaks = ndimage.maximum_filter1d(np.abs(sum(stems)).max(axis=1), RATE // 20)
    gain = ndimage.uniform_filter1d(np.minimum(1, peaks.max() / 2 / (peaks + 1e-9)), RATE // 20)
    return stems[0] * gain[:, None], stems[1] * gain[:, None]


def decibels(numerator: np.ndarray, denominator: np.ndarray) -> float:
    return 10 * np.log10(np.square(numerator).sum() / np.square(denominator).sum())


def measure_pairs(name: str, songs: list[Song], root: Path, suffix: str, remaster: bool) -> None:
    folder, instrumentals = root / name, root / f"{suffix} instrumentals"
    sung = []
    for number, song in enumerate(songs):
        stems = remastered(song) if remaster else (song.vocals, song.accompaniment)
        sung.append(stems[0])
        write(folder / f"s{number}.{suffix}", sum(stems))
        if not (instrumental := instrumentals / f"s{number}.{suffix}").exists():
            write(instrumental, song.instrumental)
    verdicts = mine([folder, instrumentals], root / f"mined {name}", Limits())

    rows = []
    for verdict in (verdict for verdict in verdicts if verdict.triplet):
        number = int(Path(verdict.song).stem[1:])
        mixture, accompaniment, vocals = (
            audio.read(root / f"mined {name}" / verdict.triplet / f"{stem}.flac")[0]
            for stem in ("mixture", "accompaniment", "vocals")
        )
        truth = sung[number][max(verdict.offset_samples, 0) :][: len(vocals)]
        rows.append(
            [
                verdict.offset_samples == songs[number].offset,
                abs(verdict.gain_db - songs[number].gain_db),
                decibels(truth, vocals - truth),
                decibels(truth, mixture - accompaniment - truth),
                verdict.leakage_db,
                # What the same subtraction leaves of the song without its voice.
                decibels(rectified_difference(mixture - truth, accompaniment, RATE), vocals),
            ]
        )
    exact, gain_error, sdr, waveform_sdr, score, leakage = np.transpose(rows)
    print(f"{name}: {tally(verdicts)}; {exact.sum():.0f} offsets exact")
    print(f"  similarity at least {min(verdict.similarity for verdict in verdicts):.3f}")
    if not remaster:
        print(f"  gain error: median {np.median(gain_error):.2f}, most {gain_error.max():.2f} dB")
    print(f"  median SDR {np.median(sdr):.1f} dB; by waveform {np.median(waveform_sdr):.1f} dB")
    print(
        f"  median leakage score {np.median(score):.1f} dB, true {np.median(leakage):.1f} dB, "
        f"correlation {np.corrcoef(score, leakage)[0, 1]:.2f}"
    )


def measure_decoys(songs: list[Song], root: Path) -> None:
    """Each has the name of a song's instrumental. The songs are the MP3 ones."""
    decoys = {
        "another song": lambda song, other: np.resize(other.accompaniment, song.vocals.shape),
        "1% faster": lambda song, _: audio.resample(song.accompaniment, 101, 100),
        "3 s shorter": lambda song, _: song.accompaniment[: -3 * RATE],
        "the song itself": lambda song, _: song.vocals + song.accompaniment,
    }
    for name, make in decoys.items():
        for number, song in enumerate(songs):
            write(root / name / f"s{number} (Instrumental).flac", make(song, songs[number - 1]))
        verdicts = mine([root / "MP3", root / name], root / f"mined {name}", Limits())
        similarity = max(verdict.similarity for verdict in verdicts)
        print(f"decoy, {name}: {tally(verdicts)}; similarity at most {similarity:.3f}")
    shutil.copytree(root / "mp3 instrumentals", root / "voiceless")
    for name, folders in {
        "no voice in the song": [root / "voiceless", root / "flac instrumentals"],
        "names swapped": [root / "voiceless", root / "the song itself"],
    }.items():
        print(f"decoy, {name}: {tally(mine(folders, root / f'mined {name}', Limits()))}")


def measure_cost(songs: list[Song], root: Path) -> None:
    vocals, accompaniment = (
        np.resize(np.concatenate([getattr(song, stem) for song in songs]), (240 * RATE, 2))
        for stem in corpora.TWO_STEMS
    )
    write(root / "long/song.flac", vocals + accompaniment)
    write(root / "long/song (Instrumental).flac", accompaniment)
    # A child starts with its parent's peak memory, so the measured process is a grandchild.
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(f'{used.ru_utime + used.ru_stime:.1f} CPU s, {used.ru_maxrss * 1024 / 1e6:.0f} MB')"
    )
    command = ["-m", "tfsep", "data", "mine", root / "long", "-o", root / "mined long"]
    printed = subprocess.check_output([sys.executable, "-c", script, sys.executable, *command])
    print("a four-minute pair:", os.fsdecode(printed).splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("songs", type=Path, help="track folders with vocals and accompaniment")
    songs = load(parser.parse_args().songs)
    print(f"{len(songs)} songs, {sum(len(song.vocals) for song in songs) / RATE / 60:.1f} min")
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        measure_pairs("FLAC", songs, root, "flac", remaster=False)
        measure_pairs("MP3", songs, root, "mp3", remaster=False)
        measure_pairs("remastered", songs, root, "mp3", remaster=True)
        measure_decoys(songs, root)
        measure_cost(songs, root)


if __name__ == "__main__":
    main()
