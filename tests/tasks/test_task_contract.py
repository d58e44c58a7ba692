"""What every task promises, checked on generated examples."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from tfsep.core.errors import TfsepError
from tfsep.tasks import SAMPLE_RATE, TASK_SETS, TASKS, features, write_examples


@pytest.fixture(scope="module", params=TASKS)
def case(request, tmp_path_factory):
    """A task, with its own targets for a network's output."""
    name = request.param
    size = {"count": 3, "seconds": 50} if name == "segmentation" else {"count": 4, "seconds": 3}
    examples = TASKS[name]().examples(write_examples(name, tmp_path_factory.mktemp(name), **size))
    assert len(examples) == size["count"]
    task, sounds = TASKS[name]().prepared(examples), [example.audio() for example in examples]
    frames = len(features(sounds[0], SAMPLE_RATE))
    targets = [task.targets(example, frames) for example in examples]
    task = task.calibrated(targets, examples)
    predictions = list(map(task.decode, targets, sounds))
    return SimpleNamespace(
        task=task, examples=examples, frames=frames, targets=targets, predictions=predictions
    )


def is_near_perfect(task, predictions, examples):
    return task.score(predictions, examples)[task.goal] > (10 if task.goal == "sdr" else 0.93)


def test_targets_fit_the_head_and_the_loss(case):
    task, targets = case.task, case.targets[0]
    steps = () if task.head == "attention" else (-(-case.frames // task.subsampling),)
    assert (targets.shape, targets.dtype) == ((*steps, task.outputs), np.float32)
    if task.loss == "categorical":
        assert (targets.sum(axis=-1) == 1).all()


def test_decoded_targets_score_near_perfectly_and_the_baseline_does_not(case):
    assert is_near_perfect(case.task, case.predictions, case.examples)
    guesses = list(map(case.task.trivial(case.examples), case.examples))
    goal = case.task.goal
    assert case.task.score(guesses, case.examples)[goal] < (5 if goal == "sdr" else 0.7)


def test_written_predictions_are_found_and_read_as_labels(case, tmp_path):
    for number, prediction in enumerate(case.predictions):
        written = case.task.write(prediction, tmp_path / f"take.{number}")
        assert written and all(path.is_file() for path in written)
        if recording := case.examples[number].track.mixture:
            shutil.copy(recording.path, tmp_path / f"take.{number}.wav")
    assert is_near_perfect(case.task, case.predictions, case.task.examples(tmp_path))


def test_settings_rebuild_the_task(case):
    settings = json.loads(json.dumps(case.task.settings()))
    assert type(case.task)(**settings) == case.task
    with pytest.raises(TfsepError, match="Unknown setting"):
        type(case.task)(**settings, colour=1)


def test_a_faulty_output_is_refused(case):
    targets, sound = case.targets[0], case.examples[0].audio()
    with pytest.raises(TfsepError, match="needs an output of"):
        case.task.decode(targets[None], sound)
    with pytest.raises(TfsepError, match="not finite"):
        case.task.decode(targets + np.nan, sound)
    with pytest.raises(TfsepError, match="one prediction for each"):
        case.task.score(case.predictions[1:], case.examples)


def test_a_network_that_outputs_nothing_can_be_calibrated_scored_and_written(case, tmp_path):
    zeros = [np.zeros_like(targets) for targets in case.targets]
    task = case.task.calibrated(zeros, case.examples)
    guesses = [task.decode(z, each.audio()) for z, each in zip(zeros, case.examples, strict=True)]
    assert np.isfinite(list(task.score(guesses, case.examples).values())).all()
    assert task.write(guesses[0], tmp_path / "take")


def test_the_two_sets_divide_the_tasks():
    assert sorted(TASK_SETS[1] + TASK_SETS[2]) == sorted(task.name for task in TASKS.values())
