"""How often the warning about stems that hold each other is false, and what it catches.

python -m benchmarks.stem_overlap CORPUS...
"""

import sys
from collections import Counter

import numpy as np

from tfsep import corpora
from tfsep.corpora import overlap


def main(folders: list[str]) -> None:
    for folder in folders:
        warned, tried = Counter[str](), Counter[str]()
        for track in corpora.open_corpus(folder):
            has_four = track.terms("drums") is not None
            song = track.load({*corpora.TWO_STEMS, *(corpora.FOUR_STEMS if has_four else ())})
            voice, band = song.stems["vocals"], song.stems["accompaniment"]
            cases = {"two stems as they are": [voice, band]}
            if has_four:
                cases["four stems as they are"] = [song.stems[name] for name in corpora.FOUR_STEMS]
            if voice.any():
                late = np.roll(voice, song.sample_rate // 40, axis=0)
                cases["mixture at half its gain"] = [voice, song.mixture / 2 - voice]
                cases["mixture 2 dB too loud"] = [voice, song.mixture * 1.26 - voice]
                cases["voice 25 ms late"] = [late, song.mixture - late]
                cases["mixture named accompaniment"] = [voice, song.mixture]
            for case, stems in cases.items():
                spectra = [overlap.spectra_of(stem, song.sample_rate) for stem in stems]
                found = overlap.describe({str(index): each for index, each in enumerate(spectra)})
                tried[case] += 1
                warned[case] += bool(found)
                if found and case.endswith("as they are"):
                    print(f"{track.name}, {case}: {found}")
        for case, count in tried.items():
            print(f"{folder}: {case}: {warned[case]} of {count} warned of")


if __name__ == "__main__":
    main(sys.argv[1:])
