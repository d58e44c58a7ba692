import numpy as np
import pytest

from tfsep import TfsepError, audio
from tfsep.corpora import activity, open_corpus, read_activity


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.lab", "0.0 1.5 nosing\n1.5 2.0 sing\n2.0 3.25 sing\n3.25 4.0 nosing\n4.0 5.0 sing\n"),
        ("a.txt", "1,5\t3,25\toh no\n\\\t100,0\t900,0\n4,0\t5,0\t\n"),
        ("a.txt", "1.5\t3.25\tno\n4\t5\tway\n"),
        ("a.csv", 'start_time,end_time,lyrics_line\n4,5,silence\n1.5,3.25,"la, la"\n'),
        ("a.csv", "1.5,3.25,1.0\n3.25,4,0.0\n4,5,\n"),
        ("a.csv", "Label;Start;End\nYes;1,5;3,25\nNo;3,25;4\nYes;4;5\n"),
    ],
)
def test_each_kind_of_label_file(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_activity(tmp_path / name).tolist() == [[1.5, 3.25], [4, 5]]


def test_mir1k_labels_stand_for_the_middle_of_their_frames(tmp_path):
    (tmp_path / "a.vocal").write_text("0 \n1 \n1 \n0 \n")
    np.testing.assert_allclose(read_activity(tmp_path / "a.vocal"), [[0.03, 0.07]])


@pytest.mark.parametrize(("name", "text"), [("a.lab", "0 1 sing\n3 2 sing"), ("a.vocal", "0\n2")])
def test_a_wrong_line_is_named(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(TfsepError, match=f"{name}, line 2"):
        read_activity(tmp_path / name)


def test_activity_from_a_stem_has_the_papers_threshold():
    vocals = np.repeat([[4e-4], [6e-4], [0]], 800, axis=0)
    derived = activity.activity_of_vocals(vocals, 8000)
    np.testing.assert_allclose(derived, [[0.1, 0.2]])
    assert activity.is_active(derived, np.array([0.05, 0.15, 0.25])).tolist() == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("recording", "labels"),
    [
        ("Mr. X.wav", "Mr. X.CSV"),
        ("audio/train/a.wav", "jamendo_lab/a.lab"),
        ("song/vocals.wav", "song/activity.vocal"),
    ],
)
def test_labels_are_found_near_their_audio(tmp_path, recording, labels):
    audio.write(tmp_path / recording, np.zeros((10, 1)), 8000)
    [track] = open_corpus(tmp_path)
    assert activity.label_file(track) is None
    (tmp_path / labels).parent.mkdir(exist_ok=True)
    (tmp_path / labels).touch()
    assert activity.label_file(track) == tmp_path / labels


def test_real_labels(shared_data):
    jamendo = read_activity(shared_data / "layouts/annotations/jamendo/01 - Annie.lab")
    assert jamendo[0].tolist() == [15.427, 16.65]
    for track in open_corpus(shared_data / "layouts/MIR-1K"):
        song = track.load(["vocals"])
        seconds = np.arange(len(song.mixture)) / song.sample_rate
        sung = activity.is_active(read_activity(activity.label_file(track)), seconds)
        assert song.stems["vocals"][sung].std() > 5 * song.stems["vocals"][~sung].std()
