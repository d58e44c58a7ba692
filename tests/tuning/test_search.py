import csv
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests import fresh
from tests.training import runs
from tfsep import synthetic
from tfsep.core import files
from tfsep.training import user_settings

SETTINGS = {"network": {"kind": "copy", "levels": 1}, "objective": {"steps": 21}}
SETTINGS |= {"epochs": 2, "steps_per_epoch": 3, "batch_size": 128, "optimizer": "adam"}
SETTINGS |= {"warmup_steps": 0, "search": {"network.dropout": None}}


@pytest.fixture
def command(tmp_path):
    (tmp_path / "tiny.json").write_text(json.dumps(SETTINGS))
    return ["tune", "tcn", "-o", tmp_path / "search", "--config", tmp_path / "tiny.json"]


def launch(*arguments, **environment):
    command = [sys.executable, "-m", "tfsep", *map(str, arguments)]
    return subprocess.Popen(
        command, env=os.environ | environment, stderr=subprocess.PIPE, text=True
    )


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


def trials(tmp_path):
    with (tmp_path / "search/trials.csv").open() as table:
        return list(csv.DictReader(table))


def test_a_search_outlives_a_kill_and_a_divergence_and_its_best_settings_train(
    command, tmp_path, cli
):
    command += ["--set", "search.learning_rate=[0.001, 0.03, 1e30]", "--trials", 3]
    with launch(*command) as process:
        wait_for((tmp_path / "search/tuner/trial_1/run/run.json").exists, process)
        process.kill()
    first = (tmp_path / "search/tuner/trial_0/trial.json").stat().st_mtime_ns
    done = cli(*command)
    assert done.status == 0 and "Trial 0" not in done.err, done.err
    assert (tmp_path / "search/tuner/trial_0/trial.json").stat().st_mtime_ns == first

    rows = {float(row["learning_rate"]): row for row in trials(tmp_path)}
    assert "not finite" in rows[1e30]["failure"] and not rows[0.001]["failure"]
    assert user_settings.read_file(tmp_path / "search/best.yaml")["learning_rate"] == 0.03
    assert cli("train", "tcn", "-o", tmp_path / "run", "--config", done.out.strip()).status == 0
    with (tmp_path / "run/log.csv").open() as log:
        best = min(float(row["val_loss"]) for row in csv.DictReader(log))
    assert best == pytest.approx(float(rows[0.03]["val_loss"]), rel=1e-4)
    assert "differs in its method" in cli(*command, "--method", "bayesian").err


def test_hyperband_continues_its_best_trials_in_other_processes(
    command, tmp_path, cli, monkeypatch
):
    # Memory stays flat because the search's own process never trains.
    monkeypatch.delattr("tfsep.training.fitting.Fitting.run")
    flags = (
        "--method",
        "hyperband",
        "--epochs",
        3,
        "--set",
        "search.learning_rate=[0.001, 0.01, 0.03]",
    )
    replace = os.replace

    def refuse_table(source, target):
        if Path(target).name == "trials.csv":
            raise PermissionError(13, "Access is denied", str(source))
        replace(source, target)

    # The table is open in a spreadsheet on Windows, and a killed search has left a folder.
    monkeypatch.setattr(os, "replace", refuse_table)
    monkeypatch.setattr(files, "_RETRY_SECONDS", ())
    (left := tmp_path / "search/.partial-0/run").mkdir(parents=True)
    done = cli(*command, *flags)
    assert done.status == 0 and "trials.csv is not up to date" in done.err and not left.exists()
    assert (tmp_path / "search/best.yaml").exists()
    logs = [
        path.read_text().splitlines()
        for path in sorted(tmp_path.glob("search/tuner/*/run/log.csv"))
    ]
    paused, continued = (
        [log for log in logs if len(log) == 2],
        [log for log in logs if len(log) == 4],
    )
    assert len(paused) == 3 and continued
    assert all(log[:2] in paused for log in continued)


def test_a_chief_hands_bayesian_trials_to_two_workers(command, tmp_path, cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    shared = {"KERASTUNER_ORACLE_IP": "127.0.0.1", "KERASTUNER_ORACLE_PORT": str(port)}
    shared["no_grpc_proxy"] = "127.0.0.1"
    command += ["--method", "bayesian", "--trials", 3]
    processes = [launch(*command, **shared, KERASTUNER_TUNER_ID="chief")]
    try:
        wait_for((tmp_path / "search/tuner/chief.json").exists, processes[0])
        processes.append(launch(*command, **shared, KERASTUNER_TUNER_ID="a"))
        wait_for((tmp_path / "search/tuner/trial_0").exists, processes[1])
        for name, value in (shared | {"KERASTUNER_TUNER_ID": "b"}).items():
            monkeypatch.setenv(name, value)
        here = cli(*command)
        chief, *workers = *(process.communicate(timeout=300)[1] for process in processes), here.err
    finally:
        for process in processes:
            process.kill()
    assert [*(process.returncode for process in processes), here.status] == [0, 0, 0], (
        chief,
        workers,
    )
    assert sorted(printed.count(": val_loss") for printed in workers) == [1, 2]
    assert "Best: trial" in chief and "Trial" not in chief
    assert len({row["val_loss"] for row in trials(tmp_path)}) == 3


def test_a_search_that_the_release_left_in_its_second_trial_resumes(songs, tmp_path, cli):
    fixture = Path(__file__).parents[1] / "fixtures/runs-1/search"
    search = shutil.copytree(fixture / "search", tmp_path / "search")
    (first,), begun = trials(tmp_path), (search / "tuner/trial_1/run/log.csv").read_text()
    flags = ("--data", songs, "--config", fixture / "settings.json", "--trials", 2)
    done = cli("tune", "band-split", "-o", search, *flags)
    assert done.status == 0 and "Trial 0" not in done.err, done.err
    assert trials(tmp_path)[0] == first and float(trials(tmp_path)[1]["val_sdr"]) > 3
    log = (search / "tuner/trial_1/run/log.csv").read_text()
    assert log.startswith(begun) and len(log.splitlines()) == 3

    # From then on it knows its audio, wherever that lies.
    moved = shutil.copytree(songs, tmp_path / "moved")
    command = ("tune", "band-split", "-o", search, "--data", moved, *flags[2:])
    assert cli(*command).status == 0
    other = synthetic.write_songs(tmp_path / "other", count=1, seconds=2.5, seed=9)
    shutil.copy(next(other.glob("*/vocals.wav")), moved / "Synth 0 - Song")
    assert "differs in its tracks" in cli(*command).err


def test_trials_get_a_users_recipe_and_classes_and_never_outlive_the_search(songs, tmp_path):
    recipe = {"based_on": "band-split", **runs.BRIEF, "objective": {"name": "absolute"}}
    recipe |= {"network": {"name": "MyFilter"}, "search": {"network.n_Taps": {"min": 2, "max": 9}}}
    (tmp_path / "Mine.yaml").write_text(user_settings.to_text(recipe))
    command = [*fresh.COMMAND, "tune", "Mine.yaml", "-o", "search", "--data", songs]
    command += ["--import", Path(runs.__file__).with_name("mine.py")]
    command += ["--set", "search.network.activation=[LeakyReLU]"]
    options = {"cwd": tmp_path, "env": fresh.environment(STUCK_WHILE="stuck"), "text": True}
    process = subprocess.Popen(command, stderr=subprocess.PIPE, **options)
    try:
        wait_for((tmp_path / "search/best.yaml").exists, process)
        (tmp_path / "stuck").touch()
        wait_for((tmp_path / "stuck.reached").exists, process)
    finally:
        # As abrupt as a second Ctrl-C.
        process.kill()
    # The pipe ends only when every process that has inherited it has.
    assert "Traceback" not in process.communicate(timeout=60)[1]

    row = trials(tmp_path)[0]
    assert float(row["val_voice, abs_loss"]) > 0 and int(row["network.n_taps"]) in range(2, 10)
    stored = json.loads((tmp_path / "search/tuner/trial_00/run/model.json").read_text())
    assert stored["settings"]["n_Taps"] == int(row["network.n_taps"])
    assert "LeakyReLU" in (tmp_path / "search/best.yaml").read_text()
