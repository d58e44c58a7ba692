import numpy as np
import pytest

from tests import tiny
from tfsep import TfsepError
from tfsep.corpora import FOUR_STEMS, TWO_STEMS
from tfsep.models import BandSplit


@pytest.mark.parametrize("sources", [TWO_STEMS, FOUR_STEMS])
def test_the_stems_sum_to_the_mixture(sources):
    mixture = tiny.noise(1, 1000, 2)
    stems = tiny.network(sources=sources)(mixture)
    np.testing.assert_allclose(sum(stems.values()), mixture, atol=1e-6)
    assert all(np.std(stem) > 0.02 for stem in stems.values())


@pytest.mark.parametrize("settings", [{}, tiny.BUNDLED, {**tiny.BUNDLED, "channels": 1}])
def test_the_inputs_level_and_sign_do_not_matter(settings):
    model = tiny.network(**settings)
    mixture = tiny.noise(1, 1000, model.channels)
    np.testing.assert_allclose(
        model(mixture / -100)["vocals"] * -100, model(mixture)["vocals"], atol=1e-5
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": 0}, "Invalid features 0"),
        ({"channels": 6}, "Invalid channels 6"),
        ({"sources": ["vocals"]}, "two or more"),
        ({"sources": ["vocals", "../up"]}, "lower-case words"),
        ({"attention": 8}, "needs gated"),
        ({"phase": True, "cell_widths": [2, 62]}, "begin with 1"),
        ({"hop": 2048}, "twice the hop"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(TfsepError, match=message):
        BandSplit(**settings)
