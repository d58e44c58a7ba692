import multiprocessing
import pickle
import shutil
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.tiny import network, noise
from tfsep import Separator, TfsepError, audio, synthetic
from tfsep.evaluation import metrics

rates = st.sampled_from([8000, 11025, 16000, 44100, 48000, 192000]) | st.integers(4000, 96000)


@pytest.fixture(scope="module")
def separator(tiny_onnx):
    return Separator(tiny_onnx)


@given(st.integers(1, 12000), st.floats(0.004, 1), rates, st.integers(1, 7))
def test_any_input_gives_the_whole_signals_stems_which_sum_to_it(
    tiny_onnx, separator, samples, block_seconds, rate, channels
):
    mixture = noise(samples, channels)
    stems = Separator(tiny_onnx, block_seconds=block_seconds).separate(mixture, rate)
    assert [stem.shape for stem in stems.values()] == [mixture.shape] * 2
    np.testing.assert_allclose(sum(stems.values()), mixture, atol=1e-6)
    np.testing.assert_allclose(
        stems["vocals"], separator.separate(mixture, rate)["vocals"], atol=2e-5
    )


def test_what_lies_above_the_models_band_goes_to_the_accompaniment(separator):
    time = np.arange(44100) / 44100
    low, high = np.sin(2 * np.pi * 500 * time), np.sin(2 * np.pi * 9000 * time)
    vocals = separator.separate((low + high) / 4, 44100)["vocals"]
    assert abs(vocals @ high) < 1e-3 * abs(vocals @ low)


def test_each_surround_channel_is_separated_alone(separator):
    mixture = noise(3000, 6)
    vocals = separator.separate(mixture, 8000)["vocals"]
    np.testing.assert_array_equal(vocals[:, :2], separator.separate(mixture[:, :2], 8000)["vocals"])
    np.testing.assert_array_equal(vocals[:, 4], separator.separate(mixture[:, 4], 8000)["vocals"])


def test_integers_are_pcm_and_the_callers_array_is_left_alone(separator):
    pcm = (noise(2000) * 32768).astype(np.int16)
    floats = pcm / np.float32(32768)
    for array in (pcm, floats):
        array.flags.writeable = False
    stems = separator.separate(pcm, 8000)
    assert stems["vocals"].shape == (2000,)
    np.testing.assert_array_equal(stems["vocals"], separator.separate(floats, 8000.0)["vocals"])


@pytest.mark.parametrize(
    ("mixture", "rate", "message"),
    [
        (np.zeros((2, 5000)), 8000, "channels"),
        (np.full(100, np.nan), 8000, "NaN|finite"),
        (np.zeros(100), 44.1, "whole number"),
        (np.zeros(100), 10**9, "Hz"),
        (np.full(100, 1e30), 8000, "not finite"),
    ],
)
def test_bad_arrays_are_refused(separator, mixture, rate, message):
    with pytest.raises(TfsepError, match=message):
        separator.separate(mixture, rate)


@pytest.mark.parametrize(
    "mixture",
    [noise(1, 2), np.zeros((9000, 2)), noise(9000, 2) * [1, 0], noise(9000, 2) * 1000],
    ids=["one sample", "silence", "dead channel", "above full scale"],
)
def test_the_bundled_model_takes_odd_input(mixture):
    stems = Separator().separate(mixture, 44100)
    np.testing.assert_allclose(sum(stems.values()), mixture, atol=1e-6 * np.abs(mixture).max())


def test_the_bundled_model_gives_the_same_in_any_blocks():
    mixture = sum(synthetic.song(seconds=9).values())
    whole, pieces = (Separator(block_seconds=s).separate(mixture, 44100) for s in (None, 2))
    np.testing.assert_allclose(pieces["vocals"], whole["vocals"], atol=2e-5)


def test_the_bundled_model_finds_a_synthesised_voice():
    song = synthetic.song(seconds=5, lifelike=True)
    mixture = sum(song.values())
    vocals = Separator().separate(mixture, synthetic.SAMPLE_RATE)["vocals"]
    assert metrics.si_sdr(song["vocals"], vocals) > metrics.si_sdr(song["vocals"], mixture) + 4


def test_the_preset_four_stems_finds_each_player_and_loses_nothing():
    song = synthetic.song(seconds=5, lifelike=True)
    mixture = sum(song.values())
    stems = Separator("four-stems").separate(mixture, synthetic.SAMPLE_RATE)
    assert list(stems) == ["vocals", "drums", "bass", "other"]
    np.testing.assert_allclose(sum(stems.values()), mixture, atol=1e-6)
    for source, true in song.items():
        assert metrics.si_sdr(true, stems[source]) > metrics.si_sdr(true, mixture) + 4, source


def test_a_long_file_needs_no_more_memory_than_a_short_one(tiny_onnx, tmp_path):
    separator, peaks = Separator(tiny_onnx, block_seconds=2), []
    for seconds in (60, 300):
        audio.write(tmp_path / "song.wav", noise(8000 * seconds, 2), 8000, "16")
        tracemalloc.start()
        separator.separate_file(tmp_path / "song.wav", tmp_path / "out", overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_an_inverted_channel_changes_nothing_but_its_own_polarity():
    separator, mixture = Separator(), sum(synthetic.song(seconds=3, lifelike=True).values())
    plain, inverted = (separator.separate(mixture * [1, sign], 44100) for sign in (1, -1))
    for source, stem in plain.items():
        np.testing.assert_allclose(inverted[source], stem * [1, -1], atol=1e-6)
    heard = (separator.activity(mixture * [1, sign], 44100) for sign in (1, -1))
    np.testing.assert_allclose(*heard, atol=1e-6)


def test_a_separator_works_in_a_process_pool(separator):
    mixture = noise(3000, 2)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        stems = pool.submit(separator.separate, mixture, 8000).result()
    np.testing.assert_array_equal(stems["vocals"], separator.separate(mixture, 8000)["vocals"])


def test_copies_share_one_model_from_any_folder_and_notice_a_change(
    tiny_onnx, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    kept, changed = (pickle.dumps(Separator(shutil.copy(tiny_onnx, n))) for n in ("a", "b"))
    monkeypatch.chdir(tmp_path.parent)
    assert pickle.loads(kept)._runtime is pickle.loads(kept)._runtime
    with (tmp_path / "b").open("ab") as file:
        file.write(b"\x32\x01a")  # An ONNX model's description.
    with pytest.raises(TfsepError, match="no longer the model"):
        pickle.loads(changed).separate(noise(9), 8000)


def test_a_keras_model_is_pickled_whole_and_known_by_its_weights(tmp_path):
    separator, mixture = Separator(model := network()), noise(900, 2)
    copied = pickle.loads(pickle.dumps(separator)).separate(mixture, 8000)
    np.testing.assert_allclose(
        copied["vocals"], separator.separate(mixture, 8000)["vocals"], atol=1e-6
    )
    audio.write(tmp_path / "a.wav", mixture, 8000)
    for _ in range(2):
        separator.separate_file((tmp_path / "a.wav").read_bytes(), tmp_path, skip_existing=True)
    model.set_weights([each + 1 for each in model.get_weights()])
    with pytest.raises(TfsepError, match="another model"):
        separator.separate_file(tmp_path / "a.wav", tmp_path, skip_existing=True)
