import numpy as np
import pytest

from tests import tiny
from tfsep import TfsepError
from tfsep.objectives import MagnitudeL1


def test_the_loss_is_taken_before_the_ratio_masks():
    network = tiny.network("spectrogram-unet")
    for unet in network.unets:
        unet.head.kernel.assign(0 * unet.head.kernel)
        unet.head.bias.assign(np.full(2, np.log(3)))
    model = MagnitudeL1(network)
    model.compile(run_eagerly=True)
    ones = np.ones((1, 16, 33, 2), np.float32)
    loss = model.train_on_batch(4 * ones, {"vocals": ones, "accompaniment": 3.5 * ones})
    assert loss == pytest.approx((2 + 0.5) / 2, abs=1e-5)

    waveform = tiny.noise(1, 100, 2)
    with pytest.raises(TfsepError, match="excerpts of 480 samples"):
        model.train_on_batch(waveform, {"vocals": waveform, "accompaniment": waveform})
