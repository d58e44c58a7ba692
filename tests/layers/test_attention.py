import numpy as np
import pytest
import scipy.special

from tests import tiny
from tfsep.layers.attention import LocalAttention


@pytest.mark.parametrize("frames", [1, 8, 14])
def test_it_equals_full_attention_with_the_far_frames_hidden(frames):
    x, layer = tiny.noise(2, frames, 6), LocalAttention(4)
    result = layer(x)

    normalised = x / np.sqrt(np.mean(x**2, -1, keepdims=True) + 1e-5)
    asked = layer.ask(normalised).numpy().reshape(2, frames, 3, 4, 32)
    queries, keys, values = np.moveaxis(asked, 2, 0)
    scores = np.einsum("bihd,bjhd->bhij", queries, keys) / 32**0.5
    scores[..., np.abs(np.arange(frames)[:, None] - np.arange(frames)) > 4] = -np.inf
    found = np.einsum("bhij,bjhd->bihd", scipy.special.softmax(scores, -1), values)
    np.testing.assert_allclose(result, x + layer.answer(found.reshape(2, frames, -1)), atol=1e-5)
