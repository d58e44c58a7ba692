import numpy as np
import pytest

import tfsep
from tests import tiny
from tfsep.corpora import FOUR_STEMS
from tfsep.objectives.separation.spectra import Spectra


@pytest.mark.parametrize(
    ("recipe", "shape"), [("unet", (512, 1024, 2)), ("unet-u7", (128, 512, 1))]
)
def test_the_papers_spectrogram_size(recipe, shape):
    settings = dict(tfsep.training.configure(recipe, "paper").network)
    del settings["name"]
    assert Spectra(tfsep.models.SpectrogramUNet(**settings)).shape == shape


def test_each_source_has_a_network_of_its_own():
    model = tiny.network("spectrogram-unet")
    magnitudes = np.abs(tiny.noise(1, 16, 33, 2))
    before = model.estimate(magnitudes)
    for weight in model.unets[1].trainable_weights:
        weight.assign(weight + 0.1)
    after = model.estimate(magnitudes)
    np.testing.assert_array_equal(after["vocals"], before["vocals"])
    assert not np.allclose(after["accompaniment"], before["accompaniment"])


def test_ratio_masks_share_out_the_mixture():
    model = tiny.network("spectrogram-unet", sources=FOUR_STEMS)
    for unet, mask in zip(model.unets, [0.8, 0.4, 0.2, 0.6], strict=True):
        unet.head.kernel.assign(0 * unet.head.kernel)
        unet.head.bias.assign(np.full(2, np.log(mask / (1 - mask))))
    mixture = tiny.noise(1, 1000, 2)
    for stem, share in zip(model(mixture).values(), [0.4, 0.2, 0.1, 0.3], strict=True):
        np.testing.assert_allclose(stem, share * mixture, atol=1e-5)


def test_a_size_that_cannot_be_halved_is_refused():
    with pytest.raises(tfsep.TfsepError, match="multiples of 32"):
        tfsep.models.SpectrogramUNet(frames=100)


def test_a_compressed_network_masks_as_a_plain_one_would_the_compressed_magnitudes():
    plain, compressed = (
        tiny.network("spectrogram-unet", compressed=each) for each in (False, True)
    )
    compressed.set_weights(plain.get_weights())
    shape = (1, plain.frames, plain.fft_size // 2 + 1, plain.channels)
    magnitudes = np.random.default_rng(0).uniform(1, 100, shape).astype(np.float32)
    roots = (magnitudes + 1e-3) ** 0.3
    masks = compressed.estimate(magnitudes)["vocals"] / magnitudes
    np.testing.assert_allclose(masks, plain.estimate(roots)["vocals"] / roots, atol=1e-5)
