import keras
import numpy as np
import pytest

from tests import tiny
from tfsep import TfsepError, models
from tfsep.corpora import FOUR_STEMS
from tfsep.models.separation.heads import inheritance
from tfsep.models.transfer import start_from

TWO, SWAPPED = ("vocals", "accompaniment"), ("accompaniment", "vocals")
VOICE_LAST = ("drums", "bass", "other", "vocals")


def wrapped(sources, seed, kind):
    """Users' output layers: a softmax, one over all bins at once, and a linear one."""
    keras.utils.set_random_seed(seed)
    layers, count = keras.layers, len(sources)
    start = {"bias_initializer": "random_normal"}
    common = {"sources": sources, "sample_rate": 8000, "context": 64}
    if kind == "waveform":
        steps = [layers.Conv1D(4, 3, padding="same"), layers.Dense(2 * count, **start)]
        return models.Waveform(keras.Sequential(steps), stride=1, **common)
    steps = [layers.Dense(4), layers.Dense(count, "softmax", **start)]
    if kind == "all bins":
        steps = [layers.Reshape((-1, 9)), layers.Dense(9 * count, "sigmoid", **start)]
        steps.append(layers.Reshape((-1, 9, count)))
    steps = keras.Sequential(steps)
    return models.Masking(steps, channels=1, fft_size=16, hop=8, stride=8, **common)


def pair(name, earlier, sources):
    if name in tiny.NETWORKS:
        start, network = tiny.network(name, sources=earlier), tiny.network(name, sources=sources)
        network.set_weights([0.5 * weight for weight in network.get_weights()])
    else:
        start, network = wrapped(earlier, 0, name), wrapped(sources, 1, name)
        start.build(), network.build()
    start_from(network, start)
    mixture = tiny.noise(1, 700, network.channels) / 2
    return start(mixture), network(mixture)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


NAMES = [*tiny.SEPARATORS, "softmax", "all bins", "waveform"]


@pytest.mark.parametrize("name", NAMES)
def test_from_two_stems_to_four_the_voice_is_as_it_was(name, caplog):
    before, after = pair(name, TWO, FOUR_STEMS)
    # There the new sources start at a mask of 0.001.
    assert error(after["vocals"], before["vocals"]) < (3e-3 if name == "spectrogram-unet" else 1e-5)
    assert "Kept as they were: vocals. Must be learned: drums, bass, other." in caplog.text


@pytest.mark.parametrize("name", NAMES)
def test_swapped_sources_swap_the_outputs(name):
    before, after = pair(name, TWO, SWAPPED)
    for source in TWO:
        assert error(after[source], before[source]) < 1e-5


def test_a_wave_u_net_is_stored_with_the_remainder_that_it_took_over(tmp_path):
    network = tiny.network("wave-u-net", sources=VOICE_LAST)
    start_from(network, start := tiny.network("wave-u-net"))
    models.save(network, tmp_path)
    mixture = tiny.noise(1, 300, 2)
    assert error(models.load(tmp_path)(mixture)["vocals"], start(mixture)["vocals"]) < 1e-5


def test_the_voice_is_kept_as_the_last_source_and_the_rest_is_shared():
    before, after = pair("band-split", TWO, VOICE_LAST)
    assert error(after["vocals"], before["vocals"]) < 1e-5
    assert error(3 * after["bass"], before["accompaniment"]) < 1e-5


@pytest.mark.parametrize(
    ("earlier", "sources", "shares"),
    [
        (TWO, ("lead", "accompaniment"), [[1, 0], [0, 1]]),
        (TWO, ("accompaniment", "drums", "vocals"), [[0, 0.5], [0, 0.5], [1, 0]]),
        (FOUR_STEMS, TWO, [[1, 0, 0, 0], [0, 1, 1, 1]]),
        (FOUR_STEMS, ("other", "drums", "vocals"), [[0, 0, 1, 1], [0, 1, 0, 0], [1, 0, 0, 0]]),
    ],
)
def test_new_sources_take_what_no_kept_one_has(earlier, sources, shares):
    np.testing.assert_array_equal(inheritance(sources, earlier), shares)


def test_weights_that_do_not_fit_are_refused():
    def filters(width):
        model = keras.Sequential([keras.layers.Conv1D(4, width, padding="same")])
        return models.Waveform(model, context=8, stride=1)

    with pytest.raises(TfsepError, match=r"shape \(3, 2, 4\), but \(5, 2, 4\)"):
        start_from(filters(3), filters(5))
