import numpy as np
import pytest
import soundfile

from tfsep.core.errors import TfsepError
from tfsep.core.optional import require
from tfsep.corpora import TWO_STEMS, open_corpus
from tfsep.evaluation import evaluate


@pytest.fixture
def museval():
    try:
        return require("museval", "museval", "This test")
    except TfsepError as error:
        pytest.skip(str(error))


@pytest.fixture
def noise():
    """Make independent noise at -20 dBFS, for a sample rate of 8000."""
    random = np.random.default_rng(0)

    def make(seconds, channels=2):
        return random.normal(0, 0.1, (round(8000 * seconds), channels)).astype(np.float32)

    return make


@pytest.fixture
def save(tmp_path):
    def save(folder, rate=8000, **stems):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        for name, samples in stems.items():
            soundfile.write(tmp_path / folder / f"{name}.wav", samples, rate, subtype="FLOAT")

    return save


@pytest.fixture
def tracks(tmp_path, save, noise):
    """An instrumental, and a song whose voice enters after a second."""
    vocals = noise(3.5, channels=1)
    vocals[:8000] = 0
    save("data/test/instrumental", accompaniment=noise(2, channels=1))
    save("data/test/song", vocals=vocals, accompaniment=noise(3.5, channels=1))
    return open_corpus(tmp_path / "data")


@pytest.fixture
def leaky(noise):
    """An estimator that adds a tenth of the other stem, and a trace of noise, to each."""

    def estimate(track, audio):
        hiss = 0.01 * noise(len(audio.mixture) / 8000, audio.mixture.shape[1])
        return {name: 0.9 * stem + 0.1 * audio.mixture + hiss for name, stem in audio.stems.items()}

    return estimate


@pytest.fixture
def scores(tracks, leaky):
    return evaluate(tracks, leaky, TWO_STEMS)
