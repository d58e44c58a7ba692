"""Time and peak memory of whole processes that split a four-minute stereo song, file to files.

The rivals need `pip install torch openunmix demucs soundfile`, here or for another `--python`.
"""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tfsep
from tfsep import audio, synthetic

RIVALS = ("open-unmix", "ht-demucs")
MINUTES, LONG_MINUTES = 4, 120


def measure(*command: object) -> tuple[float, float]:
    """The seconds and the megabytes of one process."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def write_song(path: Path, minutes: int) -> Path:
    loop = sum(synthetic.song(seconds=10).values())
    with audio.StemWriter({"song": path}, synthetic.SAMPLE_RATE, 2) as writer:
        for _ in range(minutes * 6):
            writer.write({"song": loop})
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="the one that has the rivals")
    parser.add_argument("--rivals", nargs="*", choices=RIVALS, default=RIVALS)
    parser.add_argument("--model", default="default")
    parser.add_argument("--beside", nargs="*", default=["four-stems"], help="more of our models")
    parser.add_argument("--rounds", type=int, default=5, help="HT Demucs takes part in the first")
    parser.add_argument("--long", action="store_true", help="also give tfsep a two-hour file")
    arguments = parser.parse_args()
    # As pip does when it installs. An editable install would otherwise compile at each start.
    compileall.compile_dir(Path(tfsep.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        song = write_song(Path(folder, "song.wav"), MINUTES)
        ours = [sys.executable, "-m", "tfsep", "separate", "--overwrite", "-o", folder, "--model"]
        theirs = [arguments.python, Path(__file__).with_name("rivals.py")]
        commands = {"tfsep": [*ours, arguments.model, song]}
        commands |= {model: [*ours, model, song] for model in arguments.beside}
        commands |= {name: [*theirs, name, song, folder] for name in arguments.rivals}

        # In turns, so that a machine whose speed drifts is fair to all.
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
        for number in range(arguments.rounds):
            for name, command in commands.items():
                if name != "ht-demucs" or not number:
                    runs[name].append(measure(*command))
        medians = {
            name: [statistics.median(values) for values in zip(*results, strict=True)]
            for name, results in runs.items()
        }
        if arguments.long:
            seconds, megabytes = measure(*ours, arguments.model, write_song(song, LONG_MINUTES))
            medians["tfsep, long"] = [seconds * MINUTES / LONG_MINUTES, megabytes]

    our_seconds, our_megabytes = medians["tfsep"]
    print(f"{'':12}{f'per {MINUTES} minutes':>14}{'memory':>10}   against tfsep")
    for name, (seconds, megabytes) in medians.items():
        ratios = (
            f"{seconds / our_seconds:.2f}× the time, {megabytes / our_megabytes:.2f}× the memory"
        )
        print(f"{name:12}{seconds:12.2f} s{megabytes:7.0f} MB   {ratios}")


if __name__ == "__main__":
    main()
