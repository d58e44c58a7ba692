import numpy as np
import pytest

from tfsep import audio
from tfsep.corpora import TrackAudio
from tfsep.evaluation import Excerpts, SourceScores, TrackScores


def offer(excerpts, vocals, sdr=0, estimate=None):
    scores = SourceScores({"sdr": [sdr]}, sdr, sdr, sdr, 0, None)
    excerpts.add(
        TrackScores(str(sdr), len(vocals) / 8000, {"vocals": scores}),
        TrackAudio(vocals, {"vocals": vocals}, 8000),
        {"vocals": vocals if estimate is None else estimate},
    )


def test_the_best_the_worst_and_a_spread_between_are_kept(noise):
    excerpts = Excerpts(limit=3)
    for sdr in [None, 9, 8.5, 1, 5, 10, None, -3, 9.5]:
        offer(excerpts, noise(0.1), sdr)
    assert [excerpt.track for excerpt in excerpts] == ["10", "5", "-3"]


def test_the_passage_with_the_voice_is_kept_small_and_in_balance(tmp_path):
    time = np.arange(40 * 8000, dtype=np.float32)[:, None] / 8000
    vocals = 3 * np.sin(2 * np.pi * 440 * time) * ((time >= 23) & (time < 33))
    excerpts = Excerpts()
    offer(excerpts, vocals, estimate=vocals / 2)
    [excerpt] = excerpts
    assert (excerpt.start, excerpt.seconds) == (23, 10)

    levels = []
    for clip in (excerpt.truths["vocals"], excerpt.estimates["vocals"]):
        assert len(clip.opus) + len(clip.jpeg) < 100_000
        (tmp_path / "clip.opus").write_bytes(clip.opus)
        samples, sample_rate = audio.read(tmp_path / "clip.opus")
        assert len(samples) == 10 * sample_rate
        assert np.abs(samples).max() < 1
        levels.append(samples.std())
    assert levels[0] / levels[1] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("shape", [(1, 1), (800, 6)])
def test_silence_of_any_shape_can_be_kept(shape):
    excerpts = Excerpts()
    offer(excerpts, np.zeros(shape, np.float32))
    [excerpt] = excerpts
    assert excerpt.mixture.opus.startswith(b"OggS")
