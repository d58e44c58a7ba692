import numpy as np
import pytest
import tensorflow as tf

from tfsep.models.separation.separator import shares


@pytest.mark.parametrize("sources", [2, 3, 4])
@pytest.mark.parametrize("spread", [1, 1000])
def test_shares_and_their_gradient_are_those_of_a_softmax(sources, spread):
    rng = np.random.default_rng(0)
    logits = tf.constant(rng.normal(scale=spread, size=(200, sources - 1)), tf.float32)
    weights = rng.normal(size=(200, sources))
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(logits)
        both = (
            tf.concat(shares(logits, sources), 1),
            tf.nn.softmax(tf.pad(logits, [(0, 0), (0, 1)])),
        )
        weighted = [each * weights for each in both]
    np.testing.assert_allclose(*both, atol=1e-6)
    np.testing.assert_allclose(*(tape.gradient(each, logits) for each in weighted), atol=1e-5)
