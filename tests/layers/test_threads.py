"""XLA's FFT can take every thread of a small pool and wait for ever, so no step may hold one."""

import pytest

from tests import fresh

FOUR_STEMS = ("vocals", "drums", "bass", "other")


def fit_four_stems():
    import numpy as np

    import tfsep

    # The FFT divides its work among threads only if there is enough of it.
    sizes = {"features": 4, "band_summary": 2, "frame_features": 4, "dilations": (1,)}
    network = tfsep.models.BandSplit(sources=FOUR_STEMS, cell_widths=(1, 63), **sizes)
    objective = tfsep.objectives.Supervised(network)
    objective.compile("sgd")
    assert objective.jit_compile
    stem = np.random.default_rng(0).normal(size=(4, 22050, 2)).astype(np.float32)
    stems = {name: np.roll(stem, number, 0) for number, name in enumerate(FOUR_STEMS)}
    history = objective.fit(sum(stems.values()), stems, epochs=60, verbose=0).history
    assert history["loss"][-1] < history["loss"][0]


@pytest.mark.parametrize("threads", [None, "2", "4"])
def test_four_stems_train_with_any_number_of_threads(threads):
    fresh.call(fit_four_stems, env={"TF_NUM_INTRAOP_THREADS": threads} if threads else {})
