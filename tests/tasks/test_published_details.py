"""The numbers in which the tasks follow the thesis."""

import mir_eval
import numpy as np
import pytest
from scipy import signal

from tfsep.core.errors import TfsepError
from tfsep.corpora import Track
from tfsep.tasks import HOP, SAMPLE_RATE, TASKS, Example, features, write_examples
from tfsep.tasks.peaks import PeakPicking
from tfsep.tasks.spectrogram import inverse_stft, stft

SOUND = np.zeros(10 * SAMPLE_RATE, np.float32)


def labelled(label):
    return Example("song", "artist", Track("song", "artist", {}), label)


@pytest.mark.parametrize("samples", [1, 1024, 3000])
def test_features_are_the_log_of_a_centred_unnormalised_stft(samples):
    sound = np.random.default_rng(0).uniform(-1, 1, samples).astype(np.float32)
    transform = signal.ShortTimeFFT(signal.get_window("hann", 1024), 512, SAMPLE_RATE)
    expected = transform.stft(np.pad(sound, (0, 1024)), p0=0, p1=-(-samples // 512) + 1).T
    found = features(np.stack([2 * sound, 0 * sound], axis=1), SAMPLE_RATE)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, np.log1p(np.abs(expected)), atol=1e-4)
    np.testing.assert_allclose(inverse_stft(stft(sound), samples), sound, atol=1e-5)


def test_features_resample():
    tone = np.sin(2 * np.pi * 100 * SAMPLE_RATE / 1024 * np.arange(48000) / 48000)
    assert features(tone, 48000)[20].argmax() == 100


def test_melody_classes_start_at_c1_and_end_with_unvoiced():
    hertz = [32.7, 65.4, 0, 9000]
    label = np.stack([np.arange(4) * HOP / SAMPLE_RATE, hertz], axis=1)
    classes = TASKS["melody"]().targets(labelled(label), 8).argmax(axis=1)
    assert classes[[0, 1, 2, 3, 7]].tolist() == [0, 60, 360, 359, 360]


def test_tempo_accuracies():
    scores = TASKS["tempo"]().score([100.5, 103.9, 104.5, 200], [labelled(100)] * 4)
    assert scores == {"accuracy0": 0, "accuracy1": 0.5}
    assert TASKS["tempo"]().targets(labelled(100), 1).argmax() == 23


@pytest.mark.parametrize(("name", "tolerance"), [("drums", 0.02), ("beats", 0.07)])
def test_one_track_scores_as_in_mir_eval(name, tolerance):
    task, true = TASKS[name](), np.arange(1, 40) / 2
    found = (true + np.random.default_rng(0).normal(0, tolerance, len(true)))[3:]
    expected, _, _ = mir_eval.onset.f_measure(true, found, tolerance)
    scores = task.score([{task.classes[0]: found}], [labelled({task.classes[0]: true})])
    assert 0.3 < scores["f_measure"] == pytest.approx(expected)


def test_the_f_measure_pools_tracks():
    tracks = [labelled({"beat": np.arange(9.0)}), labelled({"beat": np.array([1.0])})]
    found = [{"beat": np.arange(9.0)}, {"beat": np.array([5.0])}]
    assert TASKS["beats"]().score(found, tracks)["f_measure"] == 0.9


def test_boundaries_near_the_ends_are_neither_learnt_nor_scored():
    task, example = TASKS["segmentation"](), labelled({"boundary": np.array([0, 0.4, 30, 59, 60])})
    assert np.flatnonzero(task.targets(example, 2585)).tolist() == [30]
    assert task.score([{"boundary": np.array([0, 32.9, 60])}], [example])["f_measure"] == 1
    assert task.score([{"boundary": np.array([0, 33.1, 60])}], [example])["f_measure"] == 0


def test_calibration_finds_faint_peaks_and_rejects_their_echoes():
    times = np.arange(0, 400, 40) * HOP / SAMPLE_RATE
    task, example = TASKS["beats"](), labelled({"beat": times, "downbeat": times[::4]})
    targets = task.targets(example, 430)
    faint = 0.12 * targets + 0.11 * np.roll(targets, 6, axis=0)
    faint += np.random.default_rng(0).uniform(0, 0.005, faint.shape)
    tuned = task.calibrated([faint], [example])
    assert task.score([task.decode(faint, SOUND)], [example])["f_measure"] == 0
    assert tuned.score([tuned.decode(faint, SOUND)], [example])["f_measure"] == 1


def test_peak_picking_is_scipy_s():
    curve = np.random.default_rng(0).random(300)
    curve[[0, -1]] = 0
    expected, _ = signal.find_peaks(curve, height=0.8, distance=4, prominence=0.7)
    picked = PeakPicking(threshold=0.8, distance=4, prominence=0.7).steps(curve)
    assert picked.tolist() == expected.tolist()


def test_the_voice_threshold_is_calibrated():
    task, example = TASKS["voice"](), labelled({"sing": np.array([[1.0, 2.0]])})
    timid = 0.12 + 0.1 * task.targets(example, 130)
    assert task.score([timid], [example])["accuracy"] < 0.7
    assert task.calibrated([timid], [example]).score([timid], [example])["accuracy"] == 1


def test_beats_are_written_with_their_place_in_the_bar(tmp_path):
    prediction = {"beat": np.arange(1.0, 7), "downbeat": np.array([2.02, 5])}
    (path,) = TASKS["beats"]().write(prediction, tmp_path / "song")
    assert np.loadtxt(path).tolist() == [[1, 3], [2.02, 1], [3, 2], [4, 3], [5, 1], [6, 2]]


def test_a_tag_that_looks_like_a_formula_stays_text(tmp_path):
    task = TASKS["tagging"](tags=("=1+1", "rock"))
    (path,) = task.write({"=1+1": 0.9, "rock": 0.1}, tmp_path / "song")
    assert "'=1+1" in path.read_text("utf-8")
    assert task.read(path) == ("=1+1",)


def test_sir_and_sar_on_request(tmp_path):
    pytest.importorskip("museval")
    task = TASKS["separation"](bss_eval=True)
    (example,) = task.examples(write_examples("separation", tmp_path, 1, 1))
    sound = example.audio()
    ideal = task.decode(task.targets(example, len(features(sound, SAMPLE_RATE))), sound)
    good, bad = (task.score([each], [example]) for each in (ideal, task.trivial([])(example)))
    assert good["sir"] > bad["sir"] + 10
    assert good["sar_vocals"] > 10


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("beats", {"peaks": [{}]}),
        ("beats", {"peaks": [{}, {"distance": 0}]}),
        ("voice", {"threshold": 2}),
        ("key", {"classes": ["H major"]}),
    ],
)
def test_faulty_settings_are_refused(name, settings):
    with pytest.raises(TfsepError, match=f"Invalid {next(iter(settings))}"):
        TASKS[name](**settings)
