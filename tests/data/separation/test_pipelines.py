from types import SimpleNamespace

import numpy as np
import pytest

from tests.tiny import noise
from tfsep import TfsepError, audio, corpora
from tfsep.data import Augmentation, training_set, validation_set

RATE = 8000
LIKE = SimpleNamespace(sample_rate=RATE, channels=2, sources=corpora.TWO_STEMS)


def batches(data, count=1, like=LIKE, **options):
    dataset = training_set(data, like, **{"seconds": 0.5, **options})
    return list(dataset.take(count).as_numpy_iterator())


def only(**chances):
    return Augmentation.none().model_copy(update=chances)


def write_tones(folder, **hertz):
    for name, frequency in hertz.items():
        tone = 0.1 * np.sin(2 * np.pi * frequency * np.arange(2 * RATE) / RATE)
        audio.write(folder / f"{name}.wav", tone[:, None], RATE)


def pitches(batch):
    return np.abs(np.fft.rfft(batch[..., 0], RATE)).argmax(axis=1)


@pytest.mark.parametrize("sources", [corpora.TWO_STEMS, corpora.FOUR_STEMS])
@pytest.mark.parametrize("channels", [1, 2])
def test_augmented_stems_sum_to_their_mixture(songs, sources, channels):
    like = SimpleNamespace(sample_rate=RATE, channels=channels, sources=sources)
    for mixture, stems in batches(songs, 8, like):
        assert mixture.shape == (4, 4000, channels)
        assert set(stems) == set(sources)
        assert 0.01 < mixture.std() < 1
        np.testing.assert_allclose(sum(stems.values()), mixture, atol=1e-6)


@pytest.mark.parametrize("effect", ["harmony", "echo", "distort", "master"])
def test_each_studio_effect_changes_the_voice(songs, effect):
    [(_, plain)] = batches(songs, augmentation=only(remix=1))
    [(mixture, varied)] = batches(songs, augmentation=only(remix=1, **{effect: 1}))
    assert not np.allclose(plain["vocals"][0], varied["vocals"][0], atol=1e-4)
    assert 0.01 < mixture.std() < 1


def test_a_batch_depends_on_the_seed_and_its_number_alone(songs):
    first = [mixture for mixture, _ in batches(songs, 3, seed=1)]
    np.testing.assert_array_equal(batches(songs, seed=1, first_batch=2)[0][0], first[2])
    assert not np.allclose(first[0], first[1])
    assert not np.allclose(batches(songs, seed=2)[0][0], first[0])


def test_a_short_clip_is_padded_and_otherwise_untouched(tmp_path):
    for seed, name in enumerate(corpora.TWO_STEMS):
        audio.write(tmp_path / f"song/{name}.wav", noise(1000, 2, seed=seed), RATE)
    [(_, stems)] = batches(tmp_path, augmentation=Augmentation.none())
    np.testing.assert_allclose(
        stems["vocals"][0], np.pad(noise(1000, 2), [(0, 3000), (0, 0)]), atol=3e-4
    )


def test_a_true_mix_shifts_its_stems_together(tmp_path):
    write_tones(tmp_path / "song", vocals=500, accompaniment=1000)
    [(_, stems)] = batches(tmp_path, batch_size=32, augmentation=only(pitch_semitones=4))
    sung = pitches(stems["vocals"])
    np.testing.assert_allclose(pitches(stems["accompaniment"]), 2 * sung, atol=3)
    assert 500 / 1.3 < sung.min() < 470 < 530 < sung.max() < 500 * 1.3


def test_remixes_draw_on_other_songs_and_on_solos(tmp_path):
    write_tones(tmp_path / "data/a", vocals=300, accompaniment=1000)
    write_tones(tmp_path / "data/b", accompaniment=2000)
    write_tones(tmp_path / "solo", take=400)
    [(_, stems)] = batches(
        tmp_path / "data",
        batch_size=48,
        solos={"vocals": tmp_path / "solo"},
        augmentation=only(remix=1),
    )
    pairs = set(zip(pitches(stems["vocals"]), pitches(stems["accompaniment"]), strict=True))
    assert pairs == {(300, 1000), (300, 2000), (400, 1000), (400, 2000)}


def test_validation_holds_every_sample_once(songs):
    pieces = [
        stems["vocals"] for _, stems in validation_set(songs, LIKE, seconds=1).as_numpy_iterator()
    ]
    tracks = [track.load(["vocals"]).stems["vocals"] for track in corpora.open_corpus(songs)]
    expected = sum(np.sum(audio.resample(vocals, 44100, RATE) ** 2) for vocals in tracks)
    assert np.sum(np.square(pieces)) == pytest.approx(expected, rel=1e-3)


def test_data_that_cannot_teach_a_source_is_refused(tmp_path, songs):
    write_tones(tmp_path / "song", accompaniment=1000)
    with pytest.raises(TfsepError, match="has no vocals"):
        batches(tmp_path)
    with pytest.raises(TfsepError, match="Solo recordings of piano"):
        batches(songs, solos={"piano": tmp_path})


def test_a_short_stem_is_reported_and_silent_validation_data_refused(tmp_path, caplog):
    audio.write(tmp_path / "song/vocals.wav", np.zeros((RATE, 1)), RATE)
    audio.write(tmp_path / "song/accompaniment.wav", np.zeros((3 * RATE, 1)), RATE)
    with pytest.raises(TfsepError, match="validation data is silent"):
        validation_set(tmp_path, LIKE)
    assert "2.0 s short" in caplog.text


def test_the_tuner_that_fit_would_wait_for_is_off(songs):
    for dataset in (training_set(songs, LIKE, seconds=0.5), validation_set(songs, LIKE)):
        assert dataset.options().autotune.enabled is False
