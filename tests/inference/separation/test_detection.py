import numpy as np
import pytest

from tfsep import Separator, audio, corpora, synthetic
from tfsep.inference.separation import detection


def test_phrases_bridge_breaths_and_drop_blips():
    likelihoods = np.repeat([0.1, 0.9, 0.1, 0.9, 0.1, 0.9, 0.1], [50, 100, 10, 40, 100, 5, 95])
    assert detection.phrases(likelihoods) == [(0.5, 2.0)]
    assert detection.as_text(likelihoods, "lab").splitlines() == [
        "0.00 0.50 nosing",
        "0.50 2.00 sing",
        "2.00 4.00 nosing",
    ]


@pytest.mark.parametrize("format", ["lab", "csv"])
def test_the_bundled_model_finds_where_the_voice_enters(cli, tmp_path, format):
    song = synthetic.song(seconds=8, lifelike=True)
    song["vocals"][: 4 * 44100] = 0
    audio.write(tmp_path / "a.b.wav", sum(song.values()), 44100)
    assert cli("detect", tmp_path / "a.b.wav", "-o", tmp_path, "--format", format).status == 0
    sung = corpora.read_activity(tmp_path / f"a.b.{format}")
    assert 3.8 < sung[0, 0] < 4.8
    assert np.diff(sung).sum() > 2
    assert (
        "--overwrite" in cli("detect", tmp_path / "a.b.wav", "-o", tmp_path, "--format", format).err
    )


@pytest.mark.parametrize("samples", [1, 22050])
def test_silence_has_no_voice(samples):
    assert Separator().detect(np.zeros((samples, 1)), 22050) == []
    assert len(Separator().activity(np.zeros(samples), 22050)) == -(-samples * 100 // 22050)
