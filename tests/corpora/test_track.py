from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tfsep.core.errors import TfsepError
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, Recording, Track, open_corpus

NAMES = {name[0]: name for name in ("mixture", "accompaniment", *FOUR_STEMS)}


def track_of(letters):
    stems = {NAMES[letter]: Recording(Path(letter)) for letter in letters}
    mixture = stems.pop("mixture", None)
    return Track("song", "artist", stems, mixture)


def formula(terms):
    if terms is None:
        return "?"
    return "".join(f"{'+' if sign > 0 else '-'}{each.path}" for sign, each in terms).lstrip("+")


def tone(hertz, rate=8000, seconds=1.0):
    time = np.arange(round(seconds * rate))[:, None] / rate
    return (0.2 * np.sin(2 * np.pi * hertz * time)).astype(np.float32)


def song(folder, **stems):
    for name, samples in stems.items():
        soundfile.write(folder / f"{name}.wav", samples, 8000)
    return open_corpus(folder)[0]


@pytest.mark.parametrize(
    ("files", "vocals_accompaniment_drums_bass_other"),
    [
        ("mvdbo", ["v", "d+b+o", "d", "b", "o"]),
        ("vdo", ["v", "d+o", "d", "", "o"]),
        ("dbo", ["", "d+b+o", "d", "b", "o"]),
        ("va", ["v", "a", "?", "?", "?"]),
        ("vad", ["v", "a", "d", "?", "?"]),
        ("vadb", ["v", "a", "d", "b", "a-d-b"]),
        ("mv", ["v", "m-v", "?", "?", "?"]),
        ("ma", ["m-a", "a", "?", "?", "?"]),
        ("mvdb", ["v", "m-v", "d", "b", "m-v-d-b"]),
        ("mdbo", ["m-d-b-o", "d+b+o", "d", "b", "o"]),
        ("mdb", ["?", "?", "d", "b", "?"]),
        ("m", ["?"] * 5),
    ],
)
def test_terms(files, vocals_accompaniment_drums_bass_other):
    found = [formula(track_of(files).terms(source)) for source in (*TWO_STEMS, *FOUR_STEMS[1:])]
    assert found == vocals_accompaniment_drums_bass_other


@pytest.mark.parametrize("sources", [TWO_STEMS, FOUR_STEMS])
def test_no_set_of_files_loses_or_invents_sound(sources):
    values = {"v": 1, "d": 2, "b": 4, "o": 8, "a": 14, "m": 15}

    def value(terms):
        return sum(sign * values[each.path.name] for sign, each in terms)

    for count in range(1, 7):
        for files in combinations(values, count):
            terms = [track_of(files).terms(source) for source in sources]
            if None not in terms:
                assert sum(map(value, terms)) == value(track_of(files).terms("mixture")), files


def test_tracks_can_be_keys():
    assert len({track_of("va"), track_of("va"), track_of("mv")}) == 2


def test_load_brings_stems_to_one_rate_width_and_length(tmp_path, caplog):
    soundfile.write(tmp_path / "drums.flac", np.tile(tone(300, 16000, 1.01), 2), 16000)
    loaded = song(tmp_path, vocals=tone(440)).load(FOUR_STEMS)

    assert loaded.sample_rate == 16000
    assert {(stem.shape, stem.dtype.name) for stem in loaded.stems.values()} == {
        ((16160, 2), "float32")
    }
    expected = np.tile(tone(440, 16000), 2)
    np.testing.assert_allclose(loaded.stems["vocals"][500:15500], expected[500:15500], atol=1e-3)
    np.testing.assert_array_equal(loaded.mixture, loaded.stems["vocals"] + loaded.stems["drums"])
    assert not loaded.stems["bass"].any()
    assert not caplog.records


def test_a_missing_stem_is_the_difference(tmp_path):
    loaded = song(tmp_path, mixture=tone(440) + tone(90), vocals=tone(440)).load(TWO_STEMS)
    np.testing.assert_allclose(loaded.stems["accompaniment"], tone(90), atol=1e-4)


def test_rounding_noise_is_not_taken_for_a_voice(tmp_path):
    stems = {"drums": tone(301), "bass": tone(53), "other": tone(707)}
    loaded = song(tmp_path, mixture=sum(stems.values()), **stems).load(TWO_STEMS)
    assert not loaded.stems["vocals"].any()


@pytest.mark.parametrize(("gain", "warns"), [(1.05, False), (2, True)])
def test_the_mixture_file_is_used_and_checked(tmp_path, caplog, gain, warns):
    mixture = gain * (tone(440) + tone(90))
    loaded = song(tmp_path, mix=mixture, vocals=tone(440), inst=tone(90)).load(TWO_STEMS)
    np.testing.assert_allclose(loaded.mixture, mixture, atol=1e-4)
    assert ("far from the sum" in caplog.text) == warns


def test_a_much_shorter_stem_is_reported(tmp_path, caplog):
    song(tmp_path, vocals=tone(440), bass=tone(90, seconds=3)).load(TWO_STEMS)
    assert "vocals.wav is 2.0 s shorter than bass.wav" in caplog.text


def test_a_source_that_cannot_be_had_is_an_error():
    with pytest.raises(TfsepError, match="song: cannot get drums"):
        track_of("va").load(FOUR_STEMS)


def test_mir1k_has_the_voice_on_the_right(tmp_path):
    (tmp_path / "Wavfile").mkdir()
    soundfile.write(tmp_path / "Wavfile/amy_1_01.wav", np.hstack([tone(90), tone(440)]), 8000)
    soundfile.write(tmp_path / "Wavfile/amy_1_02.wav", tone(90), 8000)
    stereo, mono = open_corpus(tmp_path)

    loaded = stereo.load(TWO_STEMS)
    np.testing.assert_allclose(loaded.stems["vocals"], tone(440), atol=1e-4)
    np.testing.assert_allclose(loaded.mixture, tone(440) + tone(90), atol=1e-4)
    with pytest.raises(TfsepError, match="expected a stem in channel 2"):
        mono.load(TWO_STEMS)
