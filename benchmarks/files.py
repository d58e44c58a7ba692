"""What the care for damaged files costs a clean one, and how time and memory grow with length.

`--baseline` is a checkout of another version, which must run with this Python's packages.
"""

import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

from speed import measure, write_song

import tfsep
from tfsep import audio

_FROM_CHECKOUT = "import sys; sys.path.insert(0, sys.argv.pop(1)); import tfsep.__main__"
_EXCERPT_SECONDS = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, required=True)
    parser.add_argument("--formats", nargs="+", choices=audio.FORMATS, default=["wav", "mp3"])
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--minutes", type=int, default=4)
    parser.add_argument("--long-minutes", type=int, default=24, help="0 skips both long files")
    parser.add_argument("--far-minutes", type=int, default=120)
    arguments = parser.parse_args()
    ours = Path(tfsep.__file__).parents[1]
    with tempfile.TemporaryDirectory() as folder:
        # Both get compiled bytecode, as they would from pip.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = folder

        def separate(checkout: Path, *more: object) -> tuple[float, float]:
            command = (sys.executable, "-P", "-c", _FROM_CHECKOUT, checkout, "separate")
            return measure(*command, "--overwrite", "-o", folder, *more)

        audio.write(brief := Path(folder, "brief.wav"), [0.0], 44_100)
        for checkout in (ours, arguments.baseline):
            separate(checkout, brief)
        song = write_song(Path(folder, "song.wav"), arguments.minutes)
        for format in {"mp3", *arguments.formats} - {"wav"}:
            audio.write(song.with_suffix(f".{format}"), *audio.read(song), "16")
        for format in arguments.formats:
            path, runs = song.with_suffix(f".{format}"), {ours: [], arguments.baseline: []}
            # In turns, and in either order, so that a machine whose speed drifts is fair to both.
            for number in range(arguments.rounds):
                for checkout in list(runs)[:: (-1) ** number]:
                    runs[checkout].append(separate(checkout, path))
            new, old = (
                [*map(statistics.median, zip(*each, strict=True))] for each in runs.values()
            )
            ratios = [a[0] / b[0] for a, b in zip(*runs.values(), strict=True)]
            print(
                f"{format}: {new[0]:.2f} s and {new[1]:.0f} MB, which is {new[0] / old[0]:.3f}× "
                f"the baseline's time ({min(ratios):.2f} to {max(ratios):.2f} by round) "
                f"and {new[1] / old[1]:.2f}× its memory"
            )

        if not arguments.long_minutes:
            return

        def repeated(minutes: int) -> Path:
            """MP3 files can be laid end to end, which saves encoding hours."""
            with (path := Path(folder, "long.mp3")).open("wb") as file:
                for _ in range(minutes // arguments.minutes):
                    file.write(song.with_suffix(".mp3").read_bytes())
            return path

        short = separate(ours, song.with_suffix(".mp3"))
        long = separate(ours, repeated(arguments.long_minutes))
        print(f"{arguments.long_minutes} minutes of mp3: {long[1] / short[1]:.2f}× the memory")
        excerpt = (repeated(arguments.far_minutes), "--duration", _EXCERPT_SECONDS, "--start")
        for start in (30, 60 * arguments.far_minutes - 30):
            seconds, _ = separate(ours, *excerpt, start)
            print(f"{_EXCERPT_SECONDS} s from {start} s into a long mp3: {seconds:.2f} s")


if __name__ == "__main__":
    main()
