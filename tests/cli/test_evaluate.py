"""Which sources `tfsep evaluate` scores, given a system's and a corpus's."""

import numpy as np
import pytest

from tfsep import audio
from tfsep.evaluation import Scores

_NAMES = ("vocals", "drums", "bass", "other", "guitar", "piano")
SIX = dict(zip(_NAMES, np.random.default_rng(0).normal(0, 0.05, (6, 8000, 1)), strict=True))


def summed(**parts):
    return {name: sum(SIX[each] for each in own.split()) for name, own in parts.items()}


FOUR = summed(vocals="vocals", drums="drums", bass="bass", other="other guitar piano")
TWO = summed(vocals="vocals", accompaniment="drums bass other guitar piano")
GUITAR = summed(guitar="guitar", other="vocals drums bass other piano")
FILM = summed(dialogue="vocals", music="piano", effects="drums")
OWN = summed(kit="drums", band="other")


@pytest.fixture
def evaluate(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(truth, estimates, *flags):
        for folder, stems in {"truth": truth, "estimates": estimates or {}}.items():
            for song in "ab":
                for name, samples in stems.items():
                    audio.write(f"{folder}/{song}/{name}.wav", samples, 8000)
        system = ["--estimates", "estimates"] if estimates else []
        return cli("evaluate", "truth", *system, *flags, "--json", "s.json")

    return run


@pytest.mark.parametrize(
    ("truth", "estimates", "flags", "sources"),
    [
        (SIX, SIX, [], SIX),
        (SIX, FOUR, [], FOUR),
        (FOUR, SIX, [], FOUR),
        (TWO, SIX, [], TWO),
        (SIX, GUITAR, [], GUITAR),
        (SIX, SIX, ["--sources", "Guitar, other"], GUITAR),
        (FILM, FILM, [], FILM),
        (OWN, OWN, [], OWN),
    ],
)
def test_true_stems_are_perfect_however_they_are_divided(
    evaluate, truth, estimates, flags, sources
):
    assert evaluate(truth, estimates, *flags).status == 0
    summary = Scores.load("s.json").summary
    assert set(summary) == set(sources)
    assert all(scores.sdr > 60 for scores in summary.values())


@pytest.mark.parametrize("truth", [TWO, FILM, OWN])
def test_an_oracle_takes_the_corpus_s_own_sources(evaluate, truth):
    assert evaluate(truth | {"mixture": sum(truth.values())}, None, "--oracle", "ratio").status == 0
    assert set(Scores.load("s.json").summary) == set(truth)


def test_a_source_that_the_system_lacks_is_named(evaluate):
    result = evaluate(SIX, FOUR, "--sources", "guitar,other")
    assert (result.status, "no estimate of guitar" in result.err) == (1, True)
