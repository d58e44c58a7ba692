import csv

import pytest

from tests import tiny
from tests.training import runs
from tfsep import TfsepError
from tfsep.training import configure, train
from tfsep.training.phases import Goal, current_phase, halvings
from tfsep.training.separation.experiment import SeparationExperiment

LOSS = Goal("loss", "min")


def rows(*losses, **marks):
    return [{"val_loss": loss, **marks} for loss in losses]


def test_fine_tuning_follows_early_stopping_with_patience_of_its_own():
    config = configure("wave-u-net-m1", "paper", patience=2)
    assert not current_phase(config, rows(3, 2, 4), LOSS).is_fine_tuning
    history = rows(3, 2, 4, 5)
    second = current_phase(config, history, LOSS)
    assert (second.config.batch_size, second.config.learning_rate) == (32, 1e-5)
    for losses, is_over in [((), False), ((6,), False), ((6, 6), True), ((6, 1, 6), False)]:
        longer = history + rows(*losses, **second.marks)
        assert current_phase(config, longer, LOSS) == second
        assert second.is_over(longer, LOSS) == is_over


def test_a_plateau_halves_the_rate_only_after_ten_epochs():
    counts = [halvings(rows(*[1] * epochs), LOSS, 3) for epochs in range(10, 15)]
    assert counts == [0, 1, 1, 1, 2]
    assert halvings(rows(*range(30, 0, -1)), LOSS, 3) == 0
    with pytest.raises(TfsepError, match="plateau"):
        configure("band-split", schedule="plateau")


def test_a_run_stopped_while_fine_tuning_ends_as_if_never_stopped(songs, tmp_path, monkeypatch):
    sizes, batches = [], SeparationExperiment.batches
    monkeypatch.setattr(
        SeparationExperiment, "batches", lambda *a: sizes.append(a[1:]) or batches(*a)
    )

    def run(folder, *callbacks):
        settings = {"network": tiny.NETWORKS["wave-u-net"] | {"levels": 1}, "xla": False}
        settings |= {"epochs": 1, "steps_per_epoch": 2, "optimizer": "adam", "warmup_steps": 0}
        settings |= {"schedule": "constant", "learning_rate": 0.002, "fine_tune_epochs": 2}
        train("wave-u-net-m5", folder, data=songs, settings=settings, callbacks=callbacks)
        with (folder / "log.csv").open() as table:
            return [(row["learning_rate"], row["fine_tuning"]) for row in csv.DictReader(table)]

    assert len(run(tmp_path / "a", runs.StopAfter(2))) == 2
    assert sizes == [(4, 0), (8, 2)]
    expected = [("0.002", ""), ("0.0002", "1"), ("0.0002", "1")]
    assert run(tmp_path / "a") == expected
    assert sizes[2:] == [(8, 4)]
    assert run(tmp_path / "b") == expected
    runs.assert_same_checkpoints(tmp_path / "a", tmp_path / "b", 1e-6)
