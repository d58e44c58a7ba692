"""What every separator must do."""

import json

import numpy as np
import pytest
import tensorflow as tf

import tfsep
from tests import tiny
from tfsep.corpora import FOUR_STEMS

VARIANTS = {name: (name, {}) for name in tiny.SEPARATORS} | {
    "band-split, mono, four stems": (
        "band-split",
        {"channels": 1, "sources": FOUR_STEMS, "detector": True},
    ),
    "band-split, bundled": ("band-split", tiny.BUNDLED),
    "valid-unet, joint": (
        "valid-unet",
        {"head": "mask", "bridge": True, "detector": True, "griffin_lim": 2},
    ),
    # With the default, M5, these three have every setting that tells M1 to M7 and U7 apart.
    "wave-u-net, M1": (
        "wave-u-net",
        {"channels": 1, "input_context": False, "difference": False, "upsampling": "linear"},
    ),
    "wave-u-net, M6": ("wave-u-net", {"sources": FOUR_STEMS, "upsampling": "linear"}),
    "spectrogram-unet, U7": ("spectrogram-unet", {"channels": 1, "hop": 48, "ratio_masks": False}),
}


@pytest.fixture(scope="module", params=VARIANTS.values(), ids=VARIANTS)
def model(request):
    name, changes = request.param
    return tiny.network(name, **changes)


def assert_same_output(model, other, atol=1e-6):
    mixture = tiny.noise(2, 900, model.channels)
    for source, expected in model(mixture).items():
        np.testing.assert_allclose(other(mixture)[source], expected, atol=atol)


def test_it_passes_the_check_that_users_run(model):
    tfsep.models.check(model)
    assert tuple(model(tiny.noise(1, 1, model.channels))) == tuple(model.sources)


def test_silence_gives_silence(model):
    for stem in model(np.zeros((1, 500, model.channels), np.float32)).values():
        assert not np.any(stem)


def test_nothing_beyond_the_context_matters(model):
    context = model.context
    mixture = tf.constant(tiny.noise(1, 2 * context + 3 * model.stride, model.channels))
    start, end = context + model.stride, context + 2 * model.stride
    with tf.GradientTape() as tape:
        tape.watch(mixture)
        energy = tf.reduce_sum(model(mixture)["vocals"][:, start:end] ** 2)
    felt = np.flatnonzero(np.abs(tape.gradient(energy, mixture)[0]).sum(axis=1))
    assert start - context <= felt[0] and felt[-1] < end + context
    # A network of independent segments has no context, and every other must use its own.
    assert (felt[0] < start and end <= felt[-1]) == (context > 0)


def test_the_config_is_json_and_names_every_setting(model):
    copy = type(model).from_config(json.loads(json.dumps(model.get_config())))
    assert copy.get_config() == model.get_config()


@pytest.mark.parametrize("policy", ["mixed_float16", "mixed_bfloat16"])
def test_mixed_precision_gives_nearly_the_same_float32_stems(model, policy):
    mixed = type(model).from_config({**model.get_config(), "dtype": policy})
    mixed.build()
    mixed.set_weights(model.get_weights())
    mixture = tiny.noise(1, 900, model.channels)
    exact, rounded = model(mixture)["vocals"], mixed(mixture)["vocals"]
    assert rounded.dtype == tf.float32
    assert 0 < np.linalg.norm(rounded - exact) < 0.05 * np.linalg.norm(exact)
    assert_same_output(model, mixed.in_float32())


@pytest.mark.parametrize("write", [tfsep.export.to_onnx, tfsep.export.to_savedmodel])
def test_the_blocks_of_an_export_join_into_the_models_output(model, write, tmp_path):
    assert write(model, tmp_path / "export") <= 1e-4
    reach = model.context or model.stride
    mixture = tiny.noise(3 * reach + 1234, model.channels)
    blocks = tfsep.Separator(tmp_path / "export", block_seconds=0.7 * reach / model.sample_rate)
    stems = blocks.separate(mixture, model.sample_rate)
    assert tuple(stems) == tuple(model.sources)
    np.testing.assert_allclose(stems["vocals"], model(mixture[None])["vocals"][0], atol=2e-5)
