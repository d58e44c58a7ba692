"""Whole adaptations of a tiny model. Their clock is the count of steps, one second each."""

import json
import logging
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import tfsep
from tests import tiny
from tfsep import TfsepError, audio, models
from tfsep.core import arrays, locks
from tfsep.training.adaptation.adapting import adapt_within
from tfsep.training.adaptation.budget import Budget
from tfsep.training.adaptation.estimates import Estimates
from tfsep.training.adaptation.keeper import Keeper
from tfsep.training.adaptation.method import Method
from tfsep.training.adaptation.student import Student

RATE = 8000
METHOD = Method(learning_rate=0.02, batch_size=1, most_passes=100)
# A pass is 8 steps.
THREE_ROUNDS = replace(METHOD, most_passes=3, rounds=3)


class Share(models.SeparatorModel):
    """A teacher for whom the vocals are the low or the high half of the spectrum."""

    context, stride = 1, 1

    def __init__(self, sign):
        super().__init__(sample_rate=RATE, channels=1)
        self.sign = self.add_weight((), "ones", trainable=False)
        self.sign.assign(sign)
        self.build()

    def call(self, mixture):
        import tensorflow as tf

        vocals = (mixture + self.sign * tf.pad(mixture, [(0, 0), (1, 0), (0, 0)])[:, :-1]) / 2
        return {"vocals": vocals, "accompaniment": mixture - vocals}


def stems_of(seed, seconds):
    """Low vocals, and a high accompaniment."""
    low, high = (tiny.noise(seconds * RATE + 3, 1, seed=2 * seed + each)[:, 0] for each in (0, 1))
    return np.convolve(low, [1, 3, 3, 1], "valid") / 8, np.convolve(
        high, [1, -3, 3, -1], "valid"
    ) / 8


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    root = tmp_path_factory.mktemp("adapting")
    for number in range(2):
        audio.write(root / "music" / f"{number}.wav", sum(stems_of(number, 16)), RATE)
    for folder, order in [("valid", 1), ("contrary", -1)]:
        for name, stem in zip(
            ("vocals", "accompaniment")[::order], stems_of(order + 5, 2), strict=True
        ):
            audio.write(root / folder / "song" / f"{name}.wav", stem, RATE)
    settings = {"channels": 1, "hop": 64, "features": 4, "dilations": [1]}
    models.save(tiny.network(**settings), root / "model")
    return SimpleNamespace(**{each.name: each for each in root.iterdir()}, teacher=Share(1))


@pytest.fixture
def adapt(given, tmp_path, monkeypatch, caplog):
    """Runs for that many `seconds`, and returns the record. It can be stopped after a step."""
    caplog.set_level(logging.INFO, "tfsep")
    step, state = Student.step, SimpleNamespace(clock=0, stop=None)

    def timed_step(student, stems):
        if student.steps == state.stop:
            raise KeyboardInterrupt
        state.clock += 1
        return step(student, stems)

    monkeypatch.setattr(Student, "step", timed_step)

    def run(seconds, name="run", stop=None, method=METHOD, **changes):
        state.stop, budget = stop, Budget(seconds / 60, clock=lambda: state.clock)
        options = {"paths": [given.music], "model": given.model, "teacher": given.teacher}
        adapt_within(budget, method, run=tmp_path / name, **options | changes)
        return json.loads((tmp_path / name / "adaptation.json").read_text())

    return run


def weights(folder):
    return np.concatenate([each.ravel() for each in arrays.read_arrays(folder / "weights.npz")])


def test_it_learns_in_time_and_never_keeps_a_worse_model(given, adapt, tmp_path, caplog):
    record = adapt(40, valid=given.valid)
    assert 30 < record["kept_step"] <= record["seconds"] < 40
    assert record["after"]["vocals"] > record["before"]["vocals"] + 3
    [track] = tfsep.corpora.open_corpus(given.valid)
    song = track.load(["vocals", "accompaniment"])
    vocals = tfsep.Separator(tmp_path / "run").separate(song.mixture, RATE)["vocals"]
    score = tfsep.evaluation.metrics.si_sdr(song.stems["vocals"], vocals)
    assert (
        f"vocals: {record['before']['vocals']:.2f} dB before, {score:.2f} dB after" in caplog.text
    )

    # The finished run is judged again by other songs, and so is all that it learns later.
    for seconds in (40, 60):
        caplog.clear()
        record = adapt(seconds, valid=given.contrary)
        assert record["after"] == record["before"]
        np.testing.assert_array_equal(weights(tmp_path / "run"), weights(given.model))
        assert "Nothing beat the original model" in caplog.text
    assert 50 < record["seconds"] < 60


def test_an_interrupted_run_ends_as_if_it_had_not_been(given, adapt, tmp_path, caplog):
    adapt(30, "whole")
    with pytest.raises(KeyboardInterrupt):
        adapt(30, stop=7)
    assert not np.array_equal(weights(tmp_path / "run"), weights(given.model))
    record = adapt(30, paths=[shutil.copytree(given.music, tmp_path / "moved")])
    np.testing.assert_allclose(weights(tmp_path / "run"), weights(tmp_path / "whole"), atol=1e-5)

    assert adapt(30) == adapt(20) == record
    assert "Raise --minutes to carry on" in caplog.text
    models.save(tiny.network(), tmp_path / "other")
    for change, message in [
        ({"paths": [given.music / "0.wav"]}, "with other music"),
        ({"teacher": None}, "with another teacher"),
        ({"model": tmp_path / "other"}, "with another model"),
        ({"model": tmp_path / "run"}, "both a model to start from and the output"),
    ]:
        with pytest.raises(TfsepError, match=message):
            adapt(90, **change)


def test_little_music_ends_the_run_early(given, adapt, tmp_path, caplog):
    method = replace(METHOD, most_passes=1, rounds=1, change=0)
    assert adapt(100, method=method, teacher=None)["kept_step"] == 8
    assert "Finished early" in caplog.text
    # None of the change was to be kept.
    np.testing.assert_array_equal(weights(tmp_path / "run"), weights(given.model))


def test_a_model_that_teaches_itself_hands_over_to_its_student(adapt, tmp_path, monkeypatch):
    monkeypatch.setenv("TFSEP_CACHE", str(tmp_path / "cache"))
    record = adapt(100, method=THREE_ROUNDS, teacher=None)
    assert (record["teacher_step"], record["kept_step"]) == (16, 24)
    # Two passages each, of the first teacher and of the last.
    assert len(list(tmp_path.glob("cache/estimates/*.npy"))) == 4
    adapt(100, "one", method=replace(THREE_ROUNDS, rounds=1), teacher=None)
    assert np.abs(weights(tmp_path / "run") - weights(tmp_path / "one")).max() > 1e-3


def test_a_later_round_resumes_with_its_own_teacher(adapt, tmp_path, monkeypatch):
    options = {"method": THREE_ROUNDS, "teacher": None}
    adapt(100, "whole", **options)
    with pytest.raises(KeyboardInterrupt):
        adapt(100, stop=11, **options)
    shutil.copytree(tmp_path / "run", tmp_path / "tidied", ignore=shutil.ignore_patterns("teacher"))
    monkeypatch.setenv("TFSEP_CACHE", str(tmp_path / "empty"))
    adapt(100, **options)
    np.testing.assert_allclose(weights(tmp_path / "run"), weights(tmp_path / "whole"), atol=1e-5)
    assert adapt(100, "tidied", **options)["kept_step"] == 24


def test_a_teacher_stays_if_it_is_another_model_or_time_is_short(adapt):
    assert adapt(100, "taught", method=THREE_ROUNDS)["teacher_step"] == 0
    record = adapt(34, method=replace(METHOD, most_passes=6, rounds=2), teacher=None)
    assert record["teacher_step"] == 0
    assert record["kept_step"] > 24


def test_a_round_that_ends_with_the_time_is_scored_once(adapt, monkeypatch):
    offered = []
    monkeypatch.setattr(Keeper, "offer", lambda _, network, step: offered.append(step) or "")
    adapt(29, method=replace(METHOD, most_passes=6, rounds=2), teacher=None)
    assert offered == [24]


def test_narrow_music_changes_the_model_less(given, adapt, tmp_path, monkeypatch, caplog):
    adapt(20, "wide")
    monkeypatch.setattr(Estimates, "lacking", lambda _: ["treble"])
    adapt(20, "narrow")
    wide, narrow = (weights(tmp_path / name) - weights(given.model) for name in ("wide", "narrow"))
    assert np.linalg.norm(narrow) == pytest.approx(0.6 * np.linalg.norm(wide), rel=0.01)
    assert caplog.text.count("This music has no treble") == 1


def test_a_folder_in_use_is_left_alone(adapt, tmp_path):
    with locks.exclusive(tmp_path / "run", "adapting"):
        with pytest.raises(TfsepError, match="Another process"):
            adapt(30)
        assert (tmp_path / "run" / locks.NAME).exists()
    (tmp_path / "run" / "notes.txt").write_text("mine")
    with pytest.raises(TfsepError, match="is not an adaptation"):
        adapt(30)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--minutes", "nan"], "minutes must be a positive number"),
        (["--minutes", "0.2"], "more --minutes"),
        (["--teacher", "absent"], "absent: there is no such model"),
        (["--valid", "{music}"], "No track has the stems"),
    ],
)
def test_the_command_explains_and_leaves_nothing_behind(cli, given, tmp_path, flags, message):
    flags = [flag.format(music=given.music) for flag in flags]
    done = cli("adapt", given.music, "-o", tmp_path / "run", "--model", given.model, *flags)
    assert done.status == 1
    assert message in done.err
    assert not (tmp_path / "run").exists()
