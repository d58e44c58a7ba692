"""Time and peak memory of `tfsep separate` on a four-minute song and on a two-hour file."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tfsep import audio, synthetic


def measure(*arguments: object) -> tuple[float, float]:
    """The seconds and the megabytes of one whole process."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "tfsep", *map(str, arguments)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


print(f"--help: {measure('--help')[0]:.2f} s")
loop = sum(synthetic.song(seconds=10).values())
results = []
for minutes in (4, 120):
    with tempfile.TemporaryDirectory() as folder:
        song = Path(folder, "song.wav")
        with audio.StemWriter({"song": song}, synthetic.SAMPLE_RATE, 2) as writer:
            for _ in range(minutes * 6):
                writer.write({"song": loop})
        seconds, megabytes = measure("separate", song, "-o", folder)
    results.append((seconds / minutes, megabytes))
    speed = 60 * minutes / seconds
    print(f"{minutes} minutes: {seconds:.1f} s ({speed:.0f}× real time), {megabytes:.0f} MB")
pace, memory = (long / short for short, long in zip(*results, strict=True))
print(f"long against short: {pace:.2f}× the time per minute, {memory:.2f}× the memory")
