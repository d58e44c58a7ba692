"""What a run is known by: its audio and its start's weights, not their names or places."""

import json
import shutil

import numpy as np
import pytest

from tests import tiny
from tests.training import runs
from tfsep import TfsepError, audio, models, synthetic, tasks
from tfsep.training import train
from tfsep.training.fitting import Fitting


@pytest.fixture
def untrained(monkeypatch):
    """Runs write a checkpoint without taking a step, which is all that refusing them needs."""

    def pretend(fitting, folder, callbacks):
        state = [each.numpy() for each in fitting._experiment.objective.training_state]
        fitting._history[:] = [{"epoch": 1}]
        models.save(fitting._experiment.objective, folder.folder, overwrite=True)
        folder.save_checkpoint(state, fitting._history, [])

    monkeypatch.setattr(Fitting, "run", pretend)
    monkeypatch.setattr("tfsep.training.tasks.experiment.TaskExperiment.conclude", lambda *_: None)


def reverse_all(folder):
    """Other audio, with the same names and lengths."""
    for path in folder.rglob("*.wav"):
        samples, rate = audio.read(path)
        path.unlink()
        audio.write(path, samples[::-1], rate, "16")


def assert_known_by_content(attempt, tmp_path, changes):
    """`attempt(root)` trains on the data in `root`. `changes` maps each of its parts to a group."""
    attempt(tmp_path / "here")
    attempt(moved := (tmp_path / "here").rename(tmp_path / "moved"))
    for part, group in changes.items():
        other = shutil.copytree(moved, tmp_path / f"other {part}")
        if (other / part).is_dir():
            reverse_all(other / part)
        else:
            (other / part).write_text((other / part).read_text()[::-1])
        with pytest.raises(TfsepError, match=rf"other content in them \({group}\)"):
            attempt(other)


def test_songs_of_each_kind(untrained, tmp_path):
    groups = {"data": "paired", "valid": "valid", "solo": "solo vocals"}
    groups |= {"mixtures": "mixtures", "labelled": "labelled"}
    for seed, part in enumerate(groups):
        synthetic.write_songs(tmp_path / "here" / part, count=1, seconds=0.5, seed=seed)

    def attempt(root):
        folders = {part: root / part for part in groups if part != "solo"}
        solos = {"vocals": root / "solo"}
        train("band-split", tmp_path / "run", solos=solos, settings=runs.SETTINGS, **folders)

    assert_known_by_content(attempt, tmp_path, groups)
    song = next((tmp_path / "moved/valid").iterdir())
    song.rename(song.with_name("Someone - Renamed"))
    attempt(tmp_path / "moved")


@pytest.mark.parametrize("parts", [("a.txt", "b.txt"), ("a", "b")], ids=["text", "audio"])
def test_sequences(parts, untrained, tmp_path):
    (here := tmp_path / "here").mkdir()
    for seed, name in enumerate("ab"):
        (here / f"{name}.txt").write_text("aaaabbbcc " * (20 + seed))
        audio.write(here / name / "sound.wav", tiny.noise(900, 1, seed=seed), 16000, "16")
    settings = {"network": {"levels": 1, "features": 4}, "objective": {"steps": 8}}

    def attempt(root):
        train(
            "tcn", tmp_path / "run", data=root / parts[0], valid=root / parts[1], settings=settings
        )

    assert_known_by_content(attempt, tmp_path, dict(zip(parts, ("train", "valid"), strict=True)))


def test_tasks_and_what_their_start_had_seen(untrained, tmp_path):
    tasks.write_examples("key", tmp_path / "here/key", 6, 1)
    network = tiny.NETWORKS["task-model"] | {"backbone": "unet", "levels": 1}
    given = {"tasks": {"key": tmp_path / "here/key"}, "settings": {"network": network, "fold": 1}}
    train("task", tmp_path / "parent", **given)

    def attempt(root):
        train("task", tmp_path / "run", tasks={"key": root / "key"}, init=tmp_path / "parent")
        shutil.rmtree(tmp_path / "parent", ignore_errors=True)
        # Two folds have learned from all of it, between them.
        assert len(json.loads((tmp_path / "run/run.json").read_text())["data"]["seen"]) == 6

    assert_known_by_content(attempt, tmp_path, {"key": "key"})


def test_a_run_needs_its_start_only_to_begin(untrained, songs, tmp_path):
    def save(name, **changes):
        (network := models.BandSplit(**runs.NETWORK | changes)).build()
        network.embed.kernel.assign(network.embed.kernel + len(name))
        models.save(network, tmp_path / name, overwrite=True)
        return tiny.weights(network)

    def resume(init):
        init = init and tmp_path / init
        return train("band-split", tmp_path / "run", data=songs, init=init, settings=runs.BRIEF)

    begun = save("parent")
    resume("parent")
    (tmp_path / "parent").rename(tmp_path / "moved")
    for init in ("parent", "moved", None):
        np.testing.assert_array_equal(tiny.weights(resume(init)), begun)
    save("parent", features=6)
    np.testing.assert_array_equal(tiny.weights(resume("parent")), begun)
    save("another")
    with pytest.raises(TfsepError, match=r"did not start from .*another"):
        resume("another")
