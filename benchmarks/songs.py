"""What the benchmarks of the bundled model share: its headline score."""

from pathlib import Path

import tfsep
from tfsep import corpora
from tfsep.evaluation import evaluate


def vocals_si_sdr(separator: tfsep.Separator, songs: Path) -> float | None:
    def estimate(_: corpora.Track, song: corpora.TrackAudio) -> dict:
        return separator.separate(song.mixture, song.sample_rate)

    scores = evaluate(corpora.open_corpus(songs), estimate, corpora.TWO_STEMS)
    return scores.summary["vocals"].si_sdr
