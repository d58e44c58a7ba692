"""`--scheduler`, with a scheduler and two worker processes on loopback."""

import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.tiny import noise
from tfsep import audio

distributed = pytest.importorskip("distributed")

# The worker notes each model that it opens. The doomed one stops in its second song, with one
# stem published and the other still a partial file.
WORKER = """
import asyncio, sys, time
from pathlib import Path
from distributed import Worker
from tfsep.core import files
from tfsep.inference.separation import handle

address, name = sys.argv[1:]
open_runtime, replace = handle.open_runtime, files._replace

def note(event):
    with open(f"{name}.{event}", "a") as log:
        log.write("x")
    return len(Path(f"{name}.{event}").read_text())

def noting_replace(source, target):
    while name == "steady" and not Path("doomed.stuck").exists():
        time.sleep(0.02)
    replace(source, target)
    if note("published") == 3 and name == "doomed":
        note("stuck")
        time.sleep(600)

handle.open_runtime = lambda model: note("opened") and open_runtime(model)
files._replace = noting_replace

async def work():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": name}
    async with Worker(address, nthreads=1, **local) as worker:
        await worker.finished()

asyncio.run(work())
"""


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def test_every_song_is_done_once_though_a_worker_is_killed(cli, tiny_onnx, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in range(10):
        audio.write(f"music/{number}.wav", noise(3000 + number, 2), 8000)
    Path("music/9.wav").write_bytes(Path("music/9.wav").read_bytes()[:20000])
    Path("music/text.wav").write_text("not audio")
    (logs := tmp_path / "workers").mkdir()
    command = ("separate", "music", "--model", tiny_onnx, "-o")

    def kill_when_stuck(worker):
        while worker.poll() is None and not (logs / "doomed.stuck").exists():
            time.sleep(0.02)
        worker.kill()

    with ExitStack() as cleanup:
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        scheduler = cleanup.enter_context(distributed.LocalCluster(n_workers=0, **local))
        address = scheduler.scheduler_address
        for name in ("steady", "doomed"):
            worker = subprocess.Popen([sys.executable, "-c", WORKER, address, name], cwd=logs)
            cleanup.enter_context(worker)
            cleanup.callback(worker.kill)
        scheduler.wait_for_workers(2, timeout=120)
        threading.Thread(target=kill_when_stuck, args=[worker], daemon=True).start()
        first, second = (cli(*command, "remote", "--scheduler", address) for _ in range(2))
        assert worker.poll() is not None
    cli(*command, "local")

    assert contents("remote") == contents("local")
    assert sorted(first.out.split()) == [str(Path("remote", str(n))) for n in range(10)]
    events = {path.name: len(path.read_text()) for path in logs.glob("*.*")}
    assert events["doomed.opened"] == events["steady.opened"] == 1
    assert (events["doomed.published"], events["steady.published"]) == (3, 17)
    assert first.status == 1
    assert "9.wav: the file is cut short" in first.err
    assert f"error: {Path('music/text.wav')}: the file is not audio" in first.err
    assert (
        f"10 separated, 0 already finished, 1 failed.\nFailed: {Path('music/text.wav')}"
        in first.err
    )
    assert (second.out, "0 separated, 10 already finished" in second.err) == ("", True)


def test_a_bad_address_gets_one_line(cli, tiny_onnx):
    result = cli("separate", "a.wav", "--model", tiny_onnx, "--scheduler", "tcp://127.0.0.1:port")
    assert (result.status, len(result.err.splitlines())) == (1, 1)
    assert "no Dask scheduler answers" in result.err
