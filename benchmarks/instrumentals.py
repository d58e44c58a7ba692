"""How far under the input the vocal stem stays when no one sings."""

import argparse

import numpy as np

import tfsep
from tfsep import corpora


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="instrumentals, or songs whose accompaniment is taken alone")
    parser.add_argument("--model", default="default")
    arguments = parser.parse_args()
    separator, levels = tfsep.Separator(arguments.model), []
    for track in corpora.open_corpus(arguments.data):
        song = track.load(["accompaniment"] if track.stems else [])
        music = song.stems["accompaniment"] if track.stems else song.mixture
        vocals = separator.separate(music, song.sample_rate)["vocals"]
        levels.append(10 * np.log10(np.mean(vocals**2) / np.mean(music**2) + 1e-10))
        print(f"{levels[-1]:6.1f} dB  {track.name}", flush=True)
    quiet = sum(level <= -30 for level in levels)
    print(f"mean {np.mean(levels):.1f} dB, median {np.median(levels):.1f} dB, ", end="")
    print(f"{quiet} of {len(levels)} at −30 dB or under")


if __name__ == "__main__":
    main()
