"""A user's own network and objective, from `mine.py`, which only other processes import."""

import json
from pathlib import Path
from typing import Literal

import pytest

import tfsep
from tests import fresh
from tests.training import runs
from tfsep.core.settings import merged
from tfsep.models.registry import NETWORKS
from tfsep.training import configure
from tfsep.training.user_settings import parse_assignment
from tfsep.tuning.space import search_space

MINE = Path(__file__).with_name("mine.py")
OWN = ["network.name=MyFilter", "network.n_Taps=5", "network.activation=LeakyReLU"]
OWN += ["network.bias=false", "objective.name=absolute", "objective.weight=2"]


def train_and_resume(*command):
    from tfsep.cli import main

    for epochs in ("1", "3"):
        assert main([*command, "--import", str(MINE), "--epochs", epochs]) == 0


def test_own_classes_train_and_resume_only_when_imported(songs, tmp_path, cli):
    (tmp_path / "brief.json").write_text(json.dumps(runs.BRIEF | {"schedule": "constant"}))
    run = tmp_path / "run"
    plain = ["train", "band-split", "-o", run, "--data", songs, "--config", tmp_path / "brief.json"]
    command = [*plain, *(word for each in OWN for word in ("--set", each))]
    fresh.call(train_and_resume, *command)

    stored = json.loads((run / "model.json").read_text())
    assert stored["network"] == "MyFilter"
    assert stored["settings"] == {"n_Taps": 5, "activation": "LeakyReLU", "bias": False}
    assert (runs.column(run, "epoch"), runs.column(run, "logged_epoch")) == ([1, 2, 3], [7] * 3)
    first, _, last = runs.column(run, "val_voice, abs_loss")
    assert last < first

    for without_import in (command, plain):
        done = cli(*without_import)
        assert done.status == 1 and "MyFilter" in done.err and "--import" in done.err, done.err


@pytest.fixture
def loose(monkeypatch):
    for name in ("_makers", "_names"):
        monkeypatch.setattr(NETWORKS, name, dict(getattr(NETWORKS, name)))

    @tfsep.models.register("loose")
    class Loose(tfsep.models.SeparatorModel):
        def __init__(
            self,
            depth,
            widths=[4],  # noqa: B006
            scale=0.5,
            kind="plain",
            label: "str" = "a",
            norm: Literal["none", "Batch"] = "Batch",
            skip="add",
            **kwargs,
        ):
            super().__init__(**kwargs)


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("widths=8", [8]),
        ("scale=1", 1.0),
        ("kind=deep", "deep"),
        ("label=7", "7"),
        ("label=True", "True"),
        ("norm=none", "none"),
        ("norm=Batch", "Batch"),
        ("skip=none", None),
        ("sources=Vocals,Other", ["vocals", "other"]),
    ],
)
def test_a_typed_value_reaches_a_constructor_as_it_was_meant(assignment, expected, loose):
    given = ("network.name=Loose", "network.depth=2", f"network.{assignment}")
    network = configure("band-split", **merged(*map(parse_assignment, given))).network
    value = network[assignment.partition("=")[0]]
    assert (network["name"], value, type(value)) == ("loose", expected, type(expected))


def test_a_search_keeps_whole_numbers_whole_and_words_as_they_are(loose):
    config = configure("band-split", network={"name": "loose", "depth": 2})
    changes = {name: {"min": 1, "max": 4} for name in ("network.depth", "network.scale")}
    space = search_space(config, {}, changes | parse_assignment("network.skip=[Add, Concat]"))
    assert [type(space[name]["max"]) for name in changes] == [int, float]
    assert space["network.skip"] == ["Add", "Concat"]
