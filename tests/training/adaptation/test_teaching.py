"""From a folder of music to the student's examples."""

import itertools
import logging
import os
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from tests.tiny import noise
from tfsep import TfsepError, audio
from tfsep.core.contract import Contract
from tfsep.inference.runtimes import WindowedRuntime
from tfsep.training.adaptation import repetition, views
from tfsep.training.adaptation.budget import Budget
from tfsep.training.adaptation.estimates import gather
from tfsep.training.adaptation.examples import Examples
from tfsep.training.adaptation.music import Music
from tfsep.training.adaptation.teacher import OutOfTime, Teacher
from tfsep.training.adaptation.validation import is_better

RATE = 8000
STUDENT = Contract(RATE, 2, ("vocals", "accompaniment"), 0, 1)
HALVES = {"vocals": 0.5, "accompaniment": 0.5}


def model(shares=HALVES, rate=RATE, channels=2, **chunks):
    """Gives each source a fixed share of the mixture, and counts its calls."""
    calls = []

    def run(mixture):
        calls.append(mixture.shape)
        return {source: share * mixture for source, share in shares.items()}

    runtime = WindowedRuntime(Contract(rate, channels, tuple(shares), 0, 1, **chunks), run)
    return SimpleNamespace(runtime=runtime, block_seconds=60, digest=str(shares), calls=calls)


def write_music(folder, *lengths):
    for number, seconds in enumerate(lengths):
        audio.write(folder / f"{number}.wav", noise(seconds * RATE, 2, seed=number), RATE)
    return folder


def gathered(folder, teacher=None, budget=None):
    teacher = Teacher(teacher or model(), STUDENT, improved=False)
    return gather(Music([folder]), teacher, budget or Budget(100), seed=0)


def test_each_view_differs_for_the_model_and_is_undone():
    mixture, heard = noise(500, 2), set()

    def separate(samples, rate):
        heard.add((rate, samples.tobytes()))
        return np.stack([0.25 * samples, 0.75 * samples])

    found = views.estimates(separate, mixture, RATE, views.VARIED)
    assert len({rate for rate, _ in heard}) == len({data for _, data in heard}) == len(found) > 1
    np.testing.assert_allclose(found[:, 0], np.stack([0.25 * mixture] * len(found)))


@pytest.mark.parametrize("channels", [1, 2])
def test_a_loop_that_leaks_into_the_vocals_is_moved_out(channels):
    bar = noise(8192, channels) * np.linspace(1, 0, 8192, dtype="float32")[:, None] ** 2
    loop, time = np.tile(bar, (10, 1)), np.arange(81920)[:, None] / RATE
    voice = (0.1 * np.sin(2 * np.pi * (200 + 40 * time) * time)).astype("float32")
    # In one bar only, so that the others tell what belongs to the accompaniment.
    estimate = voice + 0.4 * loop * (np.arange(81920) // 8192 == 5)[:, None].astype("float32")
    corrected = estimate + repetition.correction(voice + loop, estimate, RATE)
    assert np.square(corrected - voice).sum() < 0.7 * np.square(estimate - voice).sum()


@pytest.mark.parametrize(
    "teacher",
    [
        model({"vocals": 0.2, "drums": 0.1, "bass": 0.3, "other": 0.4}),
        model({"other": 0.8, "vocals": 0.2}, rate=16000, chunk=4000, chunk_step=2000),
        model({"lead_vocals": 0.15, "backing_vocals": 0.05, "instrumental": 0.8}, channels=1),
    ],
)
def test_any_teacher_is_put_in_the_students_terms(teacher):
    tone = np.sin(np.arange(22050, dtype="float32") / 10)[:, None]
    vocals, rest = Teacher(teacher, STUDENT, improved=False).stems(tone, 22050, Budget(1))
    assert vocals.shape == (RATE, 2)
    np.testing.assert_allclose(4 * vocals[200:-200], rest[200:-200], atol=2e-3)
    assert (vocals + rest).std() == pytest.approx(0.1, rel=0.02)


def test_a_student_does_not_hear_what_is_above_its_teachers_range():
    student = Contract(32000, 2, STUDENT.sources, 0, 1)
    vocals, rest = Teacher(model(), student, False).stems(noise(32000, 2), 32000, Budget(1))
    assert rest.std() == pytest.approx(vocals.std(), rel=0.01)


def test_a_teacher_without_the_stems_is_refused():
    with pytest.raises(TfsepError, match="gives drums, other, so it cannot teach vocals"):
        Teacher(model({"drums": 0.5, "other": 0.5}), STUDENT, improved=False)


def test_a_slow_teacher_is_stopped_between_its_chunks():
    slow = model(chunk=RATE, chunk_step=RATE // 2)
    budget = Budget(3 / 60, clock=lambda: len(slow.calls))
    with pytest.raises(OutOfTime):
        Teacher(slow, STUDENT, improved=False).stems(noise(20 * RATE, 2), RATE, budget)
    assert len(slow.calls) <= 5


def test_every_song_has_a_turn_before_any_has_a_second(tmp_path):
    music = Music([write_music(tmp_path, 100, 41, 20), tmp_path / "1.wav"])
    passages = list(music.passages(np.random.default_rng(0)))
    assert len({each.song for each in passages[:3]}) == 3
    longest = sorted((p for p in passages if p.song == music.songs[-1]), key=lambda p: p.start)
    joined = np.concatenate([each.read()[0] for each in longest])
    np.testing.assert_array_equal(joined, noise(100 * RATE, 2))
    assert sum(each.seconds for each in passages) == pytest.approx(161)


def test_of_a_song_with_stems_the_mixture_is_heard(songs):
    folder = min(songs.iterdir())
    [passage] = Music([folder]).passages(np.random.default_rng(0))
    mixture = sum(audio.read(path)[0] for path in folder.iterdir())
    np.testing.assert_allclose(passage.read()[0], mixture, atol=1e-6)


def test_music_is_known_by_its_content_wherever_it_lies(tmp_path):
    music = write_music(tmp_path / "music", 3, 3)
    moved = shutil.copytree(music, tmp_path / "moved")
    (moved / "0.wav").rename(moved / "z.wav")
    assert Music([moved]).identity() == Music([music]).identity()
    audio.write(moved / "z.wav", noise(3 * RATE, 2, seed=9), RATE)
    assert Music([moved]).identity() != Music([music]).identity()


def test_junk_is_named_and_left_out_but_a_song_cut_short_is_used(tmp_path, caplog):
    write_music(tmp_path, 20, 30)
    os.truncate(tmp_path / "1.wav", (tmp_path / "1.wav").stat().st_size // 2)
    audio.write(tmp_path / "silence.wav", np.zeros((40 * RATE, 2)), RATE)
    audio.write(tmp_path / "surround.wav", noise(5 * RATE, 6), RATE)
    (tmp_path / "cover.jpg").write_bytes(b"picture")
    (tmp_path / "broken.mp3").write_text("not audio")
    (tmp_path / "gone.flac").symlink_to(tmp_path / "nowhere")
    with caplog.at_level(logging.INFO, "tfsep"):
        assert gathered(tmp_path).seconds == pytest.approx(40, abs=0.1)
    assert "broken.mp3" in caplog.text
    assert "in 3 of 6 songs (2 could not be read)" in caplog.text


def test_a_broken_song_is_named_once_however_often_the_music_is_heard(tmp_path, caplog):
    (tmp_path / "broken.mp3").write_text("not audio")
    music = Music([tmp_path])
    for seed in range(2):
        assert not list(music.passages(np.random.default_rng(seed)))
    assert caplog.text.count("Left out") == 1


def test_too_little_or_unreadable_music_is_explained(tmp_path):
    (tmp_path / "broken.mp3").write_text("not audio")
    with pytest.raises(TfsepError, match="None of the music could be read"):
        gathered(tmp_path)
    with pytest.raises(TfsepError, match=r"Too little music: found 12 s.*at least 30 s"):
        gathered(write_music(tmp_path, 12))
    with pytest.raises(TfsepError, match="no such file or folder"):
        gathered(tmp_path / "absent")


def test_a_teacher_that_ran_out_of_time_carries_on_and_repeats_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TFSEP_CACHE", str(tmp_path / "cache"))
    music, teacher = write_music(tmp_path / "music", 20, 20, 20), model()

    def one_passage():
        return Budget(0.5 / 60, clock=lambda: len(teacher.calls))

    with pytest.raises(TfsepError, match=r"time to separate only 20 s.*more --minutes"):
        gathered(music, teacher, one_passage())
    assert gathered(music, teacher, one_passage()).seconds == 40
    assert gathered(music, teacher).seconds == 60
    assert len(teacher.calls) == 3

    os.truncate(min(tmp_path.glob("cache/estimates/*.npy")), 500)
    assert gathered(music, teacher).seconds == 60
    assert len(teacher.calls) == 4
    other = model({"vocals": 0.1, "accompaniment": 0.9})
    vocals, rest = gathered(music, other)[0].astype("float32")
    assert rest.std() == pytest.approx(9 * vocals.std(), rel=0.01)


def test_a_source_that_the_music_lacks_is_noticed(tmp_path):
    instrumental = model({"vocals": 0.02, "accompaniment": 0.98})
    assert gathered(write_music(tmp_path, 30), instrumental).faint(STUDENT.sources) == ["vocals"]
    assert gathered(tmp_path).faint(STUDENT.sources) == []


@pytest.mark.parametrize(
    ("rate", "channels", "lacking"),
    [
        (RATE, 2, []),
        (RATE, 1, ["stereo width"]),
        (RATE // 2, 2, ["treble"]),
        (RATE // 2, 1, ["treble", "stereo width"]),
    ],
)
def test_music_in_mono_or_without_treble_is_noticed(tmp_path, rate, channels, lacking):
    audio.write(tmp_path / "song.wav", noise(30 * rate, channels), rate)
    assert gathered(tmp_path).lacking() == lacking


@pytest.mark.parametrize("remix", [0, 1])
def test_only_remixes_take_their_sources_from_different_passages(remix):
    passages = [np.full((2, 900, 1), sign, "float16") for sign in (-1, 1)]
    stems = Examples(passages, 400, remix, semitones=2).batch(np.random.default_rng(0), 30)
    pairs = set(map(tuple, np.sign(stems[:, :, 200, 0].T)))
    assert pairs == (set(itertools.product((-1, 1), repeat=2)) if remix else {(-1, -1), (1, 1)})


def test_a_better_mean_does_not_excuse_worse_vocals():
    original = {"vocals": 5, "accompaniment": 10}
    assert is_better({"vocals": 5.1, "accompaniment": 10}, original, original)
    assert not is_better({"vocals": 4.9, "accompaniment": 11}, original, original)
    assert not is_better(original, original, original)
