"""What an inverted channel costs the voice's SI-SDR, and what looking for one costs other songs."""

import argparse
import math
from pathlib import Path
from unittest import mock

import numpy as np

import tfsep
from tfsep import audio, corpora
from tfsep.evaluation import metrics
from tfsep.inference.separation import polarity


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("songs", type=Path)
    separator, rows = tfsep.Separator(), []

    def score(song: corpora.TrackAudio, sign: int) -> float:
        mixture, voice = (
            audio.match_channels(each, 2) * np.float32([1, sign])
            for each in (song.mixture, song.stems["vocals"])
        )
        return metrics.si_sdr(voice, separator.separate(mixture, song.sample_rate)["vocals"])

    for track in corpora.open_corpus(parser.parse_args().songs):
        song = track.load(corpora.TWO_STEMS)
        if song.stems["vocals"].any():
            with mock.patch.object(polarity, "_INVERTED_BELOW", -math.inf):
                uncorrected = [score(song, 1), score(song, -1)]
            rows.append([*uncorrected, score(song, 1), score(song, -1)])
    names = ("plain, uncorrected", "inverted, uncorrected", "plain", "inverted")
    print(f"{len(rows)} songs; the loss is against the first row")
    for name, scores in zip(names, np.transpose(rows), strict=True):
        loss = np.max(np.transpose(rows)[0] - scores)
        print(f"{name:22} mean {scores.mean():6.2f} dB, greatest loss {loss:5.2f} dB")


if __name__ == "__main__":
    main()
