"""The time that a catalogue takes with `--scheduler` on two workers, against two `--shard` jobs.

All runs on this machine. Each round has a new cluster, so its workers load the model as the jobs
do. Starting the cluster is not counted.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import LocalCluster
from speed import write_song

# A cluster leaves its workers' settings in this process, and they would slow the shards.
_ENVIRONMENT = dict(os.environ)


def seconds_of(songs: Path, *jobs: list[str]) -> float:
    output = songs.with_name("stems")
    command = [sys.executable, "-P", "-m", "tfsep", "separate", songs, "-o", output]
    start = time.perf_counter()
    processes = [
        subprocess.Popen([*command, *job], stdout=subprocess.DEVNULL, env=_ENVIRONMENT)
        for job in jobs
    ]
    if sum(abs(process.wait()) for process in processes):
        sys.exit("A job failed.")
    seconds = time.perf_counter() - start
    shutil.rmtree(output)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--songs", type=int, default=10)
    parser.add_argument("--minutes", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    sharded, scheduled = [], []
    with tempfile.TemporaryDirectory() as folder:
        song, songs = write_song(Path(folder, "song.wav"), arguments.minutes), Path(folder, "songs")
        songs.mkdir()
        for number in range(arguments.songs):
            shutil.copy(song, songs / f"{number}.wav")
        for _ in range(arguments.rounds):
            sharded.append(seconds_of(songs, ["--shard", "0/2"], ["--shard", "1/2"]))
            with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
                scheduled.append(seconds_of(songs, ["--scheduler", cluster.scheduler_address]))
    for flag, times in {"--shard": sharded, "--scheduler": scheduled}.items():
        print(f"{flag:12}" + "".join(f"{seconds:7.1f} s" for seconds in times))
    print(f"Overhead: {statistics.median(scheduled) / statistics.median(sharded) - 1:+.1%}")


if __name__ == "__main__":
    main()
