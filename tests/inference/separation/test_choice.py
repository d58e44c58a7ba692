import pytest

from tfsep import TfsepError
from tfsep.inference.separation.choice import choose_stems, sources_in


@pytest.mark.parametrize(
    ("sources", "parts"),
    [
        ("vocals,accompaniment", "accompaniment"),
        ("vocals,instrumental", "instrumental"),
        ("lead_vocals,drums,backing_vocals,other", "drums,other"),
    ],
)
def test_the_accompaniment_is_all_but_the_voices(sources, parts):
    [stem] = choose_stems("ACCOMPANIMENT", sources.split(","))
    assert sources_in(stem, sources.split(",")) == parts.split(",")


def test_a_source_keeps_its_spelling():
    assert choose_stems("accompaniment", ["Vocals", "Accompaniment"]) == ["Accompaniment"]


@pytest.mark.parametrize("sources", ["drums,other", "lead_vocals,backing_vocals"])
def test_an_accompaniment_needs_a_voice_and_an_instrument(sources):
    with pytest.raises(TfsepError, match="cannot give 'accompaniment'"):
        choose_stems("accompaniment", sources.split(","))
