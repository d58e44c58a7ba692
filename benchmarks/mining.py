"""Mine pairs that were made from true stems, and count the false accepts and false rejects.

python benchmarks/mining.py SONGS [--tuning] [--only pairs|decoys|cost]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import mastered_pairs
import numpy as np
from mastered_pairs import HELD_OUT, RATE, TUNING

from tfsep import audio, corpora
from tfsep.curation.mining import collection, triplets
from tfsep.curation.mining.matching import Limits, match
from tfsep.curation.mining.miner import mine
from tfsep.curation.mining.subtraction import rectified_difference
from tfsep.curation.mining.verdicts import Outcome, tally

# Subtracting magnitudes makes an error of this size itself, even in a perfect pair.
USABLE_DB = -10
# Far under the limit, the score shows how seldom the voice pauses and no longer the leakage.
TRACKED_DB = -20


class Result(NamedTuple):
    accepted: bool
    similarity: float
    offset_error: int
    score: float
    leakage: float
    sdr: float
    waveform_sdr: float


def load(folder: Path, seconds: float) -> list[np.ndarray]:
    """`(2, samples, 2)` for each song that has a voice and an accompaniment."""
    songs = []
    for track in corpora.open_corpus(folder):
        if all(track.terms(stem) for stem in corpora.TWO_STEMS):
            loaded = track.cut(0, seconds).load(corpora.TWO_STEMS)
            stereo = (audio.match_channels(stem, 2) for stem in loaded.stems.values())
            songs.append(np.array([audio.resample(x, loaded.sample_rate, RATE) for x in stereo]))
    return songs


def write(folder: Path, title: str, song: np.ndarray, instrumental: np.ndarray) -> None:
    audio.write(folder / f"{title}.wav", song, RATE)
    audio.write(folder / f"{title} (Instrumental).wav", instrumental, RATE)


def decibels(numerator: np.ndarray, denominator: np.ndarray) -> float:
    return 10 * np.log10(np.square(numerator).sum() / (np.square(denominator).sum() + 1e-9) + 1e-10)


def judged(pair: mastered_pairs.Pair) -> Result:
    """As `tfsep data mine` would, but the triplet of a rejected pair is measured too."""
    with tempfile.TemporaryDirectory() as name:
        write(folder := Path(name), "song", pair.song, pair.instrumental)
        [group] = collection.candidates(collection.scan([folder], folder / "out")).items()
        [(song, instrumental, verdict)] = match(*group, Limits())
        triplet = triplets.make_triplet(song.path, instrumental.path)
    mixture, accompaniment, vocals = triplet.stems.values()
    truth = pair.vocals[max(triplet.offset, 0) :][: len(vocals)]
    truth = np.pad(truth, ((0, len(vocals) - len(truth)), (0, 0)))
    # What the same subtraction leaves of the song without its voice.
    leaked = rectified_difference(mixture - truth, accompaniment, RATE)
    return Result(
        accepted=triplets.judge(triplet, verdict, Limits()).outcome == Outcome.ACCEPTED,
        similarity=verdict.similarity,
        offset_error=abs(triplet.offset - pair.offset),
        score=triplet.leakage,
        leakage=min(decibels(leaked, vocals), 0),
        sdr=decibels(truth, vocals - truth),
        waveform_sdr=decibels(truth, mixture - accompaniment - truth),
    )


def describe(name: str, results: list[Result]) -> str:
    accepted, similarity, offset_error, score, leakage, sdr, waveform_sdr = np.transpose(results)
    accepted, usable, tracked = accepted > 0, leakage <= USABLE_DB, leakage > TRACKED_DB
    lines = [
        f"{name}: {usable.sum()} of {len(results)} usable, {(accepted & ~usable).sum()} false "
        f"accepts, {(~accepted & usable).sum()} false rejects",
        f"median leakage {np.median(leakage):.1f} dB, score {np.median(score):.1f} dB; similarity "
        f"at least {similarity.min():.3f}; {(offset_error == 0).sum()} offsets exact",
    ]
    if accepted.any():
        medians = (np.median(each[accepted]) for each in (sdr, waveform_sdr))
        lines.append(
            f"accepted: leakage at most {leakage[accepted].max():.1f} dB, "
            "median SDR {:.1f} dB, by waveform {:.1f} dB".format(*medians)
        )
    if tracked.sum() > 2:
        low, middle, high = np.percentile((score - leakage)[tracked], [5, 50, 95])
        correlation = np.corrcoef(score[tracked], leakage[tracked])[0, 1]
        lines.append(
            f"{tracked.sum()} above {TRACKED_DB} dB: score less leakage {middle:.1f} dB "
            f"(90% within {low:.1f} to {high:.1f}), correlation {correlation:.2f}"
        )
    return "\n  ".join(lines)


def measure_pairs(songs: list[np.ndarray], kinds: dict, chosen: list[str] | None) -> None:
    everything = []
    for place, (name, kind) in enumerate(kinds.items()):
        if chosen and name not in chosen:
            continue
        results = []
        for number, stems in enumerate(songs):
            rng = np.random.default_rng([place, number])
            results.append(judged(mastered_pairs.make(kind, stems, songs[number - 1][1], rng)))
        print(describe(name, results), flush=True)
        everything += results
    print(describe("all", everything))


def measure_decoys(songs: list[np.ndarray], root: Path) -> None:
    """Each is named as a song and its instrumental."""
    rng = np.random.default_rng(0)

    def mastered_apart(stems: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pair = mastered_pairs.make(HELD_OUT["all of those, MP3"], stems, stems[1], rng)
        return pair.song, pair.instrumental

    decoys = {
        "another song": lambda x, other: (x.sum(axis=0), np.resize(other[1], x[0].shape)),
        "1% faster": lambda x, _: (x.sum(axis=0), audio.resample(x[1], 101, 100)),
        "3 s shorter": lambda x, _: (x.sum(axis=0), x[1, : -3 * RATE]),
        "names swapped": lambda x, _: (x[1], x.sum(axis=0)),
        "the song twice, mastered apart": lambda x, _: mastered_apart(np.array([0 * x[0], sum(x)])),
        "the instrumental twice, mastered apart": lambda x, _: mastered_apart(x * [[[0]], [[1]]]),
    }
    for place, (name, make) in enumerate(decoys.items()):
        for number, stems in enumerate(songs):
            write(root / str(place), f"s{number}", *make(stems, songs[number - 1]))
        verdicts = mine([root / str(place)], root / f"mined {place}", Limits())
        similarity = max(verdict.similarity for verdict in verdicts)
        print(f"decoy, {name}: {tally(verdicts)}; similarity at most {similarity:.3f}", flush=True)


def measure_cost(songs: list[np.ndarray], root: Path) -> None:
    stems = np.array([np.resize(x, (240 * RATE, 2)) for x in np.concatenate(songs, axis=1)])
    pair = mastered_pairs.make(TUNING["gentle chain"], stems, stems[1], np.random.default_rng(0))
    write(root / "long", "song", pair.song, pair.instrumental)
    # A child starts with its parent's peak memory, so the measured process is a grandchild.
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(f'{used.ru_utime + used.ru_stime:.1f} CPU s, {used.ru_maxrss * 1024 / 1e6:.0f} MB')"
    )
    command = ["-m", "tfsep", "data", "mine", root / "long", "-o", root / "mined long"]
    printed = subprocess.check_output([sys.executable, "-c", script, sys.executable, *command])
    first, *_, last = os.fsdecode(printed).splitlines()
    print(f"a four-minute pair, mastered apart: {last}; {first}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("songs", type=Path, help="track folders with vocals and accompaniment")
    add("--seconds", type=float, default=12, help="from the start of each song")
    add("--tuning", action="store_true", help="the kinds of pair that the miner was set on")
    add("--kind", action="append", choices=sorted({*HELD_OUT, *TUNING}), help="only these pairs")
    add("--only", choices=("pairs", "decoys", "cost"))
    arguments = parser.parse_args()
    songs = load(arguments.songs, arguments.seconds)
    print(f"{len(songs)} songs, {sum(song.shape[1] for song in songs) / RATE / 60:.1f} min")
    with tempfile.TemporaryDirectory() as folder:
        if arguments.only in (None, "pairs"):
            measure_pairs(songs, TUNING if arguments.tuning else HELD_OUT, arguments.kind)
        if arguments.only in (None, "decoys"):
            measure_decoys(songs, Path(folder))
        if arguments.only in (None, "cost"):
            measure_cost(songs, Path(folder))


if __name__ == "__main__":
    main()
