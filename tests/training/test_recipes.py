import pytest

import tfsep
from tfsep.training import build, configure, recipes

SUPERVISED = [name for name in recipes() if name.startswith(("wave-u-net", "unet"))]
SHRUNK = {
    "wave-u-net": {"levels": 2, "filters": 4, "samples": 512},
    "spectrogram-unet": {"levels": 1, "frames": 8, "filters": 6},
}


@pytest.mark.parametrize("recipe", SUPERVISED)
def test_the_loss_falls(recipe, songs):
    network = SHRUNK[configure(recipe).network["name"]]
    settings = {"optimizer": "adam", "learning_rate": 0.01, "warmup_steps": 0, "xla": False}
    config = configure(recipe, network=network, **settings)
    model = build(config)
    batches = tfsep.data.training_set(
        songs, model, augmentation=config.augmentation, transforms=config.transforms
    )
    same_each_epoch = batches.take(8).cache()
    first, *_, last = model.fit(same_each_epoch, epochs=15, verbose=0, shuffle=False).history[
        "loss"
    ]
    assert last < 0.8 * first
