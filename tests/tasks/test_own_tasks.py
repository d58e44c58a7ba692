"""The tasks that `docs/tasks.md` shows users how to add."""

import re
from pathlib import Path

import numpy as np
import pytest

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.tasks import SAMPLE_RATE, features


@pytest.fixture(scope="module")
def documented():
    page = (Path(__file__).parents[2] / "docs" / "tasks.md").read_text("utf-8")
    code = re.search(r"## Your own task.*?```python\n(.*?)```", page, re.DOTALL)[1]
    namespace = {"__name__": __name__}
    exec(code, namespace)
    return namespace


@pytest.mark.parametrize(
    ("name", "suffix", "labels"),
    [
        ("Language", ".language.txt", ["French", "Old Norse"]),
        ("Solos", ".solos.txt", ["0.2 0.9 guitar\n0.5 1.2 Sax", "1.0 1.5 sax"]),
        ("Claps", ".claps.txt", ["[300, 500, 1700]", "[850, 1400]"]),
    ],
)
def test_a_task_of_a_few_lines_works_throughout(documented, tmp_path, name, suffix, labels):
    sound = np.zeros(2 * SAMPLE_RATE, np.float32)
    for number, label in enumerate(labels):
        audio.write(tmp_path / f"{number}.wav", sound, SAMPLE_RATE)
        (tmp_path / f"{number}{suffix}").write_text(label)
    examples = documented[name]().examples(tmp_path)
    task = documented[name]().prepared(examples)
    targets = [task.targets(example, len(features(sound, SAMPLE_RATE))) for example in examples]
    task = type(task)(**task.calibrated(targets, examples).settings())
    predictions = [task.decode(each, sound) for each in targets]
    assert task.score(predictions, examples)[task.goal] == 1
    assert task.score(list(map(task.trivial(examples), examples)), examples)[task.goal] <= 0.5
    assert task.write(predictions[0], tmp_path / "out" / "0")[0].read_text("utf-8")


def test_a_misspelt_class_is_named(documented, tmp_path):
    (tmp_path / "a.txt").write_text("0 1.5 sax\n2 3.5 gutiar")
    with pytest.raises(TfsepError, match=r'line 2: Unknown label "gutiar"\. Did you mean "guitar"'):
        documented["Solos"]().read(tmp_path / "a.txt")
