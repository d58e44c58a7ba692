import keras
import numpy as np
import pytest

from tests import tiny
from tfsep import TfsepError
from tfsep.objectives import Muon, Supervised


def constant(value):
    return np.full((1, 10, 2), value, np.float32)


def test_the_loss_worked_by_hand():
    stems = {"vocals": constant(0), "accompaniment": constant(1)}
    estimates = {"vocals": constant(0.3), "accompaniment": constant(0.7)}
    loss = Supervised(tiny.network(), floor_db=-20).snr_loss(constant(1), stems, estimates)
    assert float(loss[0]) == pytest.approx((10 + 10 * np.log10(0.1 / 1.01)) / 2, abs=1e-4)


def test_validation_leaves_out_silent_sources():
    model = Supervised(tiny.network())
    model.compile(jit_compile=False)
    vocals, rest = tiny.noise(2, 500, 2) * np.float32([[[1]], [[0]]]), tiny.noise(2, 500, 2, seed=1)
    stems = {"vocals": vocals, "accompaniment": rest}
    scores = model.test_on_batch(vocals + rest, stems, return_dict=True)
    error = model(vocals + rest)["vocals"][0] - vocals[0]
    expected = 10 * np.log10(np.sum(vocals[0] ** 2) / np.sum(error**2))
    assert scores["vocals_sdr"] == pytest.approx(expected, abs=1e-3)
    assert scores["sdr"] == pytest.approx(
        (expected + 2 * scores["accompaniment_sdr"]) / 3, abs=1e-3
    )


def test_the_detection_head_learns_from_the_vocal_stem():
    model = Supervised(tiny.network(detector=True), detection_weight=5)
    model.compile(Muon(0.02), jit_compile=False)
    sung = np.repeat(np.float32([[1, 0, 1, 0], [0, 0, 1, 1]]), 1600, axis=1)
    tone = np.sin(np.arange(6400, dtype=np.float32))[:, None].repeat(2, axis=1)
    stems = {"vocals": 0.2 * tone * sung[..., None], "accompaniment": tiny.noise(2, 6400, 2)}
    mixture = sum(stems.values())
    for _ in range(25):
        model.train_on_batch(mixture, stems)
    logits = model.separator.outputs(mixture)["activity"].numpy()
    assert np.mean((logits > 0) == sung) > 0.95


def test_a_detection_weight_needs_a_head():
    with pytest.raises(TfsepError, match="detector=True"):
        Supervised(tiny.network(), detection_weight=1)


def test_data_of_the_wrong_kind_is_refused():
    model = Supervised(tiny.network())
    model.compile()
    with pytest.raises(TfsepError, match=r"\(mixture, stems\)"):
        model.fit(constant(1), constant(1), verbose=0)


def test_muon_evens_out_each_matrix_of_a_stack_and_leaves_the_rest_to_adam():
    kernel = keras.Variable(np.zeros((2, 8, 4), np.float32), name="kernel")
    bias = keras.Variable(np.zeros(2, np.float32), name="bias")
    gradient = tiny.noise(2, 8, 4) * np.float32([1, 1, 1, 20]) * np.float32([[[1]], [[1000]]])
    Muon(0.1).apply([gradient, np.float32([5, -0.01])], [kernel, bias])
    singular_values = np.linalg.svd(kernel.numpy(), compute_uv=False) / (0.1 * 0.2 * 8**0.5)
    np.testing.assert_allclose(singular_values, 1, atol=0.35)
    assert np.sum(kernel.numpy() * gradient) < 0
    np.testing.assert_allclose(bias.numpy(), [-0.1, 0.1], rtol=1e-3)


def test_the_squared_error_is_taken_inside_the_margins():
    network = tiny.network("wave-u-net")
    model = Supervised(network, criterion="mse")
    model.compile(run_eagerly=True)
    vocals, rest = (tiny.noise(2, network.excerpt, 2, seed=seed) for seed in (0, 1))
    margin = network.excerpt_margin
    error = network.centre(vocals + rest)["vocals"] - vocals[:, margin:-margin]
    loss = model.train_on_batch(vocals + rest, {"vocals": vocals, "accompaniment": rest})
    assert loss == pytest.approx(np.mean(error**2), rel=1e-4)
