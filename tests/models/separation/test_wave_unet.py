import numpy as np
import pytest
import tensorflow as tf

import tfsep
from tests import tiny
from tfsep.layers.convolution import Interpolation
from tfsep.models import WaveUNet


def paper_network(variant):
    settings = dict(tfsep.training.configure(f"wave-u-net-{variant}", "paper").network)
    del settings["name"]
    return WaveUNet(**settings)


@pytest.mark.parametrize(
    ("variant", "given", "gives"),
    [("m1", 16384, 16384), ("m3", 147443, 16389), ("m6", 147443, 16389), ("m7", 233459, 102405)],
)
def test_the_thesis_sizes_need_no_padding_or_trimming(variant, given, gives):
    model = paper_network(variant)
    assert (model.excerpt, model.excerpt - 2 * model.excerpt_margin) == (given, gives)
    narrow = WaveUNet.from_config({**model.get_config(), "filters": 1})
    assert narrow._network(tf.zeros((1, given, model.channels)))["vocals"].shape[1] == gives


def test_each_variant_changes_what_the_thesis_says():
    def changes(before, after):
        old, new = (paper_network(variant).get_config() for variant in (before, after))
        return {name for name in old.keys() - {"name"} if old[name] != new[name]}

    assert changes("m1", "m2") == {"difference"}
    assert changes("m2", "m3") == {"input_context"}
    assert changes("m3", "m4") == {"channels"}
    assert changes("m4", "m5") == {"upsampling"}
    assert changes("m4", "m6") == {"sources", "remainder"}
    assert changes("m4", "m7") == {"channels", "sample_rate", "filters", "samples"}


def test_upsampling_is_equation_5_1():
    steps = np.float32([[[0, 0], [4, 4], [8, 0]]])
    np.testing.assert_allclose(
        Interpolation()(steps)[0].numpy().T, [[0, 2, 4, 6, 8], [0, 2, 4, 2, 0]]
    )
    learned = Interpolation(learned=True)
    learned.build(steps.shape)
    learned.logits.assign(np.log([3, 1 / 3]))
    np.testing.assert_allclose(
        learned(steps)[0].numpy().T, [[0, 1, 4, 5, 8], [0, 3, 4, 1, 0]], 1e-6
    )


@pytest.mark.parametrize("difference", [True, False])
def test_only_the_difference_output_adds_up(difference):
    mixture = tiny.noise(1, 300, 2)
    total = sum(tiny.network("wave-u-net", difference=difference)(mixture).values())
    assert np.allclose(total, mixture, atol=1e-6) == difference


@pytest.mark.parametrize("input_context", [True, False])
def test_blocks_have_seams_only_without_context(input_context):
    """Blocks of a training example's size, laid end to end, against one block over them all."""
    model = tiny.network("wave-u-net", input_context=input_context)
    whole = WaveUNet.from_config({**model.get_config(), "samples": 1024})
    whole.build()
    whole.set_weights(model.get_weights())
    song = tiny.noise(1, whole.excerpt, 2)
    blocks = [
        model.centre(song[:, start : start + model.excerpt])["vocals"][:, :256]
        for start in range(0, 1024, 256)
    ]
    error = np.abs(np.concatenate(blocks, 1) - whole.centre(song)["vocals"][:, :1024]).max()
    assert error < 1e-6 if input_context else error > 1e-2


def test_the_centre_is_aligned_with_the_whole_output():
    model = tiny.network("wave-u-net")
    margin = model.excerpt_margin
    mixture = tiny.noise(1, 700, 2)
    with_silence = np.pad(mixture, [(0, 0), (margin, margin), (0, 0)])
    stems = model.centre(with_silence)
    np.testing.assert_allclose(stems["vocals"], model(mixture)["vocals"], atol=1e-6)
    np.testing.assert_allclose(sum(stems.values()), mixture, atol=1e-6)
    with pytest.raises(tfsep.TfsepError, match="all context"):
        model.centre(mixture[:, : 2 * margin])


def test_validation_pieces_bring_their_context(songs):
    model = tiny.network("wave-u-net")
    margin = model.excerpt_margin
    pieces, _ = next(iter(tfsep.data.validation_set(songs, model, seconds=0.1)))
    assert pieces.shape[1] == 800 + 2 * margin and not np.any(pieces[0, :margin])
    np.testing.assert_array_equal(pieces[0, 800:], pieces[1, : 2 * margin])
