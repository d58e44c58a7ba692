"""What the benchmarks of whole separators share."""

from collections.abc import Callable
from pathlib import Path

import tfsep
from tfsep import corpora
from tfsep.evaluation import Scores, evaluate


def estimates_of(separator: tfsep.Separator) -> Callable[[corpora.Track, corpora.TrackAudio], dict]:
    return lambda _, song: separator.separate(song.mixture, song.sample_rate)


def scores_on(songs: Path, separator: tfsep.Separator) -> Scores:
    return evaluate(corpora.open_corpus(songs), estimates_of(separator), corpora.TWO_STEMS)
