import numpy as np
import pytest

from tfsep.core.errors import TfsepError
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, Track, TrackAudio
from tfsep.evaluation import estimates_in

SILENCE = np.zeros((8000, 2), np.float32)


def fetch(estimates, name="test/song", sources=("vocals",)):
    return estimates(Track(name, "", {}), TrackAudio(SILENCE, dict.fromkeys(sources), 8000))


@pytest.mark.parametrize(
    "folder", ["test/song", "song", "song.stem", "song/mixture", "m/test/song"]
)
def test_a_track_is_found_however_it_was_separated(tmp_path, save, noise, folder):
    vocals = noise(1)
    save(folder, Voice=vocals, no_vocals=noise(1))
    save("train/song", vocals=noise(1))
    estimates = estimates_in(tmp_path)
    assert estimates.sources == TWO_STEMS
    np.testing.assert_array_equal(fetch(estimates)["vocals"], vocals)


def test_the_accompaniment_is_summed_from_four_stems(tmp_path, save, noise):
    stems = {source: noise(1) for source in FOUR_STEMS}
    save("song", **stems)
    assert estimates_in(tmp_path).sources == FOUR_STEMS
    found = fetch(estimates_in(tmp_path), sources=TWO_STEMS)["accompaniment"]
    np.testing.assert_allclose(found, stems["drums"] + stems["bass"] + stems["other"], atol=1e-6)


@pytest.mark.parametrize("length", [15800, 16200])
def test_rate_channels_and_length_are_fitted(tmp_path, save, length):
    save("song", rate=16000, vocals=np.sin(np.arange(length) / 16))
    found = fetch(estimates_in(tmp_path))["vocals"]
    assert found.shape == SILENCE.shape
    np.testing.assert_allclose(found[200:7700, 1], np.sin(np.arange(200, 7700) / 8), atol=1e-3)


def test_what_is_missing_or_wrong_is_named(tmp_path, save, noise):
    with pytest.raises(TfsepError, match="found no estimates"):
        estimates_in(tmp_path)
    save("song", vocals=noise(3), drums=noise(1))
    with pytest.raises(TfsepError, match="no estimates for test/ballad"):
        fetch(estimates_in(tmp_path), "test/ballad")
    with pytest.raises(TfsepError, match="song: there is no estimate of accompaniment"):
        fetch(estimates_in(tmp_path), sources=["accompaniment"])
    with pytest.raises(TfsepError, match=r"lasts 3\.0 s, but its track lasts 1\.0 s"):
        fetch(estimates_in(tmp_path))


def test_any_stem_is_a_source_or_joins_a_wider_one(tmp_path, save, noise, caplog):
    stems = {name: noise(1) for name in (*FOUR_STEMS, "Guitar", "Backing Vocals", "original")}
    save("song", **stems)
    estimates = estimates_in(tmp_path)
    assert estimates.sources == (*FOUR_STEMS, "backing_vocals", "guitar")
    found = fetch(estimates, sources=("vocals", "guitar", "other"))
    np.testing.assert_array_equal(found["guitar"], stems["Guitar"])
    np.testing.assert_allclose(found["vocals"], stems["vocals"] + stems["Backing Vocals"])
    rest = stems["drums"] + stems["bass"] + stems["other"]
    np.testing.assert_allclose(found["other"], rest, atol=1e-6)
    assert "original.wav" in caplog.text


def test_an_unclear_match_is_refused(tmp_path, save, noise):
    save("a/song", vocals=noise(1))
    save("b/song", vocals=noise(1))
    with pytest.raises(TfsepError, match="several folders could be song"):
        fetch(estimates_in(tmp_path), "song")

    estimates = estimates_in(tmp_path / "a")
    fetch(estimates, "rock/song")
    with pytest.raises(TfsepError, match="could be of rock/song or of jazz/song"):
        fetch(estimates, "jazz/song")
