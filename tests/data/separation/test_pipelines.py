from types import SimpleNamespace

import numpy as np
import pytest

from tests.tiny import noise
from tfsep import TfsepError, audio, corpora
from tfsep.core.batch_spec import BatchSpec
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


def test_solos_of_every_source_need_no_song_with_stems(tmp_path):
    write_tones(tmp_path / "voices", take=400)
    write_tones(tmp_path / "kits", take=1500)
    solos = {"vocals": tmp_path / "voices", "drums": tmp_path / "kits"}
    [(_, stems)] = batches(None, solos=solos, augmentation=only(remix=0.1))
    assert {name: set(pitches(stem)) for name, stem in stems.items()} == {
        "vocals": {400},
        "accompaniment": {1500},
    }
    with pytest.raises(TfsepError, match=r"--data PATH, .* with --solo accompaniment=DIR\.$"):
        batches(None, solos={"vocals": tmp_path / "voices"})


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
    with pytest.raises(TfsepError, match="Solo recordings of band"):
        batches(songs, solos={"band": tmp_path})


def test_a_short_stem_is_reported_and_silent_validation_data_refused(tmp_path, caplog):
    audio.write(tmp_path / "song/vocals.wav", np.zeros((RATE, 1)), RATE)
    audio.write(tmp_path / "song/accompaniment.wav", np.zeros((3 * RATE, 1)), RATE)
    with pytest.raises(TfsepError, match="validation data is silent"):
        validation_set(tmp_path, LIKE)
    assert "2.0 s short" in caplog.text


def test_the_tuner_that_fit_would_wait_for_is_off(songs):
    for dataset in (training_set(songs, LIKE, seconds=0.5), validation_set(songs, LIKE)):
        assert dataset.options().autotune.enabled is False


def model_of(*sources):
    return SimpleNamespace(sample_rate=RATE, channels=1, sources=sources)


def tones_in(stem):
    return set(np.flatnonzero(np.abs(np.fft.rfft(stem[0, :RATE, 0])) > 100).tolist())


def test_other_is_all_that_the_named_sources_leave(tmp_path):
    write_tones(tmp_path / "song", vocals=300, drums=500, guitar=700, other=900)
    like = model_of("guitar", "other")
    [(_, trained)] = batches(tmp_path, like=like, seconds=1, augmentation=Augmentation.none())
    [(_, validated)] = validation_set(tmp_path, like, seconds=2).as_numpy_iterator()
    for stems in trained, validated:
        assert [tones_in(stems[source]) for source in like.sources] == [{700}, {300, 500, 900}]
    for make in training_set, validation_set:
        with pytest.raises(TfsepError, match="leave out drums, other"):
            make(tmp_path, model_of("vocals", "guitar"))


def test_own_names_train_unless_the_mixture_holds_more(tmp_path):
    write_tones(tmp_path / "song", kit=300, band=500)
    options = {"solos": {"kit": tmp_path}, "augmentation": only(remix=1), "batch_size": 16}
    [(_, stems)] = batches(tmp_path, like=model_of("kit", "band"), **options)
    assert (set(pitches(stems["kit"])), set(pitches(stems["band"]))) == ({300}, {500})
    write_tones(tmp_path / "song", mixture=700)
    with pytest.raises(TfsepError, match=r"leave out 100% of the energy of mixture\.wav"):
        batches(tmp_path, like=model_of("kit", "band"))


@pytest.mark.parametrize(
    ("sources", "solo", "source"),
    [
        (corpora.TWO_STEMS, "drums", "accompaniment"),
        (corpora.TWO_STEMS, "choir", "vocals"),
        (corpora.FOUR_STEMS, "piano", "other"),
        (corpora.FOUR_STEMS, "bass", "bass"),
        (("drums", "other"), "vocals", "other"),
    ],
)
def test_a_solo_joins_the_source_that_holds_its_instrument(tmp_path, sources, solo, source):
    write_tones(tmp_path / "data/song", vocals=300, drums=500, bass=100, other=900)
    write_tones(tmp_path / "solo", take=1500)
    options = {"solos": {solo: tmp_path / "solo"}, "augmentation": only(remix=1), "batch_size": 16}
    [(_, stems)] = batches(tmp_path / "data", like=model_of(*sources), **options)
    assert [name for name in sources if 1500 in pitches(stems[name])] == [source]


@pytest.mark.parametrize(("gain", "warns"), [(1, False), (0.5, True)])
def test_stems_that_hold_each_other_are_reported(tmp_path, caplog, gain, warns):
    voice, band = noise(RATE, 1), noise(RATE, 1, seed=1)
    audio.write(tmp_path / "song/vocals.wav", voice, RATE)
    audio.write(tmp_path / "song/mixture.wav", gain * (voice + band), RATE)
    batches(tmp_path)
    assert ("song: its stems hold each other: accompaniment holds -0.5" in caplog.text) == warns


@pytest.mark.parametrize(
    ("stem", "seconds", "in_full", "summed_up"),
    [
        ("mixture", 2, "its stems hold each other", "Stems also hold each other in d, e."),
        ("accompaniment", 1, "a stem is 1.0 s short", "A short stem is also padded in d, e."),
    ],
)
def test_a_fault_of_many_tracks_is_summed_up(tmp_path, caplog, stem, seconds, in_full, summed_up):
    voice, band = noise(2 * RATE, 1), noise(2 * RATE, 1, seed=1)
    second = {"mixture": (voice + band) / 2, "accompaniment": band}[stem]
    for song in "abcde":
        audio.write(tmp_path / song / "vocals.wav", voice, RATE)
        audio.write(tmp_path / song / f"{stem}.wav", second[: seconds * RATE], RATE)
    batches(tmp_path)
    assert [line[0] for line in caplog.messages if in_full in line] == ["a", "b", "c"]
    assert summed_up in caplog.text


def test_other_labels_are_left_out_by_name(tmp_path, caplog):
    write_tones(tmp_path, chords=300, late=300, right=300)
    for name, text in {"chords": "0 1 E:min", "late": "500 900 sing", "right": "0 1 sing"}.items():
        (tmp_path / f"{name}.lab").write_text(text)
    detector = SimpleNamespace(separator=LIKE, needs=BatchSpec(RATE, labelled=1))
    training_set(None, detector, labelled=tmp_path)
    assert "Left out 2 of 3" in caplog.text
    (tmp_path / "right.lab").unlink()
    with pytest.raises(TfsepError, match=r"chords\.lab: its labels are chords.*milliseconds"):
        training_set(None, detector, labelled=tmp_path)


def remixes(folder, like=LIKE, solos=None, **chances):
    options = {"solos": solos, "batch_size": 32, "seconds": 1}
    [(_, stems)] = batches(folder, like=like, augmentation=only(remix=1, **chances), **options)
    return stems


@pytest.mark.parametrize("played", [450, 560])
def test_a_voice_in_tune_meets_the_note_of_the_band(tmp_path, played):
    write_tones(tmp_path / "song", vocals=500, accompaniment=played)
    meets = {}
    for in_tune in 0, 1:
        stems = remixes(tmp_path, in_tune=in_tune, pitch_semitones=4)
        sung, band = pitches(stems["vocals"]), pitches(stems["accompaniment"])
        in_reach = abs(12 * np.log2(band / 500)) < 3.5
        meets[in_tune] = np.mean(abs(sung / band - 1)[in_reach] < 0.012)
    assert meets[0] < 0.3
    assert meets[1] == 1


def test_a_lead_instrument_joins_the_band_and_may_replace_the_voice(tmp_path):
    write_tones(tmp_path / "data/song", vocals=300, accompaniment=1000)
    write_tones(tmp_path / "horns", take=700)
    stems = remixes(tmp_path / "data", solos={"other": tmp_path / "horns"}, lead=1)
    assert np.abs(np.fft.rfft(stems["accompaniment"][..., 0]))[:, 700].min() > 10
    assert set(pitches(stems["vocals"])) == {0, 300}


def test_lead_without_lead_instruments_is_warned_of(tmp_path, caplog):
    write_tones(tmp_path / "data/song", vocals=300, accompaniment=1000)
    write_tones(tmp_path / "horns", take=700)
    remixes(tmp_path / "data", solos={"other": tmp_path / "horns"}, lead=1)
    assert "--solo other" not in caplog.text
    remixes(tmp_path / "data", solos={"accompaniment": tmp_path / "horns"}, lead=1)
    assert "--solo other=DIR" in caplog.text


def test_a_quiet_voice_is_three_to_nine_decibels_down(tmp_path):
    write_tones(tmp_path / "song", vocals=300, accompaniment=1000)
    usual, quiet = (remixes(tmp_path, quiet=chance)["vocals"].std((1, 2)) for chance in (0, 1))
    change = 20 * np.log10(quiet / usual)
    assert -9.1 < change.min() < -8 < -4 < change.max() < -2.9


def test_a_band_stays_together_under_another_singer(tmp_path):
    write_tones(tmp_path / "a", vocals=300, drums=1000, bass=100, other=500)
    write_tones(tmp_path / "b", vocals=400, drums=2000, bass=200, other=1000)
    stems = remixes(tmp_path, model_of(*corpora.FOUR_STEMS), band=1)
    np.testing.assert_array_equal(pitches(stems["drums"]), 10 * pitches(stems["bass"]))
    assert len(set(zip(pitches(stems["vocals"]), pitches(stems["bass"]), strict=True))) == 4
