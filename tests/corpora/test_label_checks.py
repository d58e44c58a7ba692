"""Labels of another kind or unit are named, and columns that nobody asked for do no harm."""

import numpy as np
import pytest

from tfsep import TfsepError, audio, tasks
from tfsep.corpora import annotations, read_activity


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "a.txt").write_text(text, "utf-8")
        return tmp_path / "a.txt"

    return write


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (read_activity, "0 1 N\n2 5 E:min\n5 9 A:7\n", "chords"),
        (read_activity, "0,1,Am,0.9\n1,2,F#m7,0.8\n2,3,G/B,0.9\n", "chords"),
        (read_activity, "0 1 C\n1 2 G\n", "sections"),
        (read_activity, "0\t1\tSilence\n1\t2\tIntro\n2\t3\tVerse 1\n3\t4\tChorus\n", "sections"),
        (read_activity, "0 1 C4\n1 2 D#4\n", "chords|notes"),
        (read_activity, "0 1 60\n1 2 62.5\n", "numbers"),
        (read_activity, "0 1 guitar\n1 2 piano\n", "instruments"),
        (read_activity, "0 1 speech\n1 2 music\n", "other sounds"),
        (read_activity, "1\t1\tcue\n2\t2\tcue\n", "moments"),
        (read_activity, "0.1,220\n0.2,221\n0.3,224\n0.4,220\n", "overlap"),
        (read_activity, "0 1 sing\n1 2 bg\n", "line 2: cannot tell whether 'bg'"),
        (read_activity, "Start (ms),End (ms)\n0,900\n", "line 1: start is in ms"),
        (annotations.read_beats, "time_in_samples\n22050\n", "time is in samples"),
        (annotations.read_beats, "0.5 1 1\n1.0 1 2\n1.5 2 1\n2.0 2 2\n2.5 3 1\n", "second column"),
        (annotations.read_beats, "0.01 0\n0.02 0\n0.03 0\n0.04 0\n", "0.01 s apart"),
        (annotations.read_melody, "0.1,60\n0.2,62\n0.3,64.5\n", "MIDI notes"),
        (annotations.read_melody, "time,pitch (cents)\n0.1,6000\n", "in cents"),
        (annotations.read_boundaries, "0 1 N\n2 5 E:min\n5 9 A:7\n", "chords"),
        (annotations.read_tempo, "60 120", "two tempi need a third number"),
    ],
)
def test_other_labels_are_named(file, reader, text, cause):
    with pytest.raises(TfsepError, match=rf"a\.txt.*({cause})"):
        reader(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "0 1 nosing 0.9\n1 2 sing 0.8\n",
        "0\t1\tnosing\tanna\n1\t2\tsing\tanna\n",
        "0 1 no sing anna\n1 2 sing anna\n",
        "0.0,1.0,0,0.9\n1.0,2.0,1,0.8\n",
        "0;1;music\n1;2;vocals;0,5\n",
        "1,1.5,A\n1.5,1.7,bridge, so far\n1.7,2,away\n",
    ],
)
def test_voice_labels_with_extra_columns(file, text):
    assert read_activity(file(text)).tolist() == [[1, 2]]


def test_other_labels_with_extra_columns(file):
    assert annotations.read_beats(file("0.5 4 0\n1.0 1 1\n1.5 2 1"))["downbeat"].tolist() == [1]
    assert annotations.read_melody(file("0.1,220,0.9\n")).tolist() == [[0.1, 220]]
    assert annotations.read_melody(file("time,f0 (Hz)\n1,41\n2,55\n3,62"))[0, 1] == 41
    assert annotations.read_drums(file("0.1 KD 0.9 left\n"))["kick"].tolist() == [0.1]
    assert annotations.read_boundaries(file("0\t7\tA\t0.9\n")).tolist() == [0, 7]


@pytest.mark.parametrize(
    ("task", "right", "wrong"),
    [("voice", "0.5 1.5 sing", "500 1500 sing"), ("beats", "0.5 1\n1 2", "21.5 1\n43.1 2")],
)
def test_a_task_leaves_out_times_that_are_no_seconds(tmp_path, caplog, task, right, wrong):
    for name, text in {"right": right, "wrong": wrong}.items():
        audio.write(tmp_path / f"{name}.wav", np.zeros((16000, 1)), 8000)
        (tmp_path / f"{name}.txt").write_text(text)
    assert [example.name for example in tasks.TASKS[task]().examples(tmp_path)] == ["right"]
    assert "wrong.txt: its times run to" in caplog.text
    (tmp_path / "right.txt").unlink()
    with pytest.raises(TfsepError, match="not milliseconds"):
        tasks.TASKS[task]().examples(tmp_path)
