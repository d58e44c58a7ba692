import signal
import subprocess
import sys
import time

import pytest

from tests import fresh

# A command that is writing a file, and then waits as `{wait}` does.
COMMAND = """
import hashlib, pathlib, signal, sys, time
from tfsep import cli
from tfsep.core import files

def run(arguments):
    with files.atomic(pathlib.Path("stem.wav")) as partial:
        partial.touch()
        print(flush=True)
        {wait}

{before}
cli.demo.run = run
sys.argv[1:] = ["demo"]
sys.exit(cli.main())
"""
# It takes minutes, and never returns to Python in between, like a call to TensorFlow.
IN_NATIVE_CODE = "hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)"

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture
def start(tmp_path):
    started = []

    def start(wait, before=""):
        defaults = "signal.signal(2, signal.default_int_handler); signal.signal(1, signal.SIG_DFL)"
        code = COMMAND.format(wait=wait, before=f"{defaults}; {before}")
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen(
            [sys.executable, "-c", code], cwd=tmp_path, env=fresh.environment(), **pipes
        )
        started.append(process)
        assert process.stdout.readline(), process.stderr.read()
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_stop_leaves_nothing_behind(start, tmp_path, name):
    process, number = start("time.sleep(600)"), getattr(signal, name)
    process.send_signal(number)
    assert process.wait(60) == 128 + number
    assert "Traceback" not in process.stderr.read()
    assert not list(tmp_path.iterdir())


def test_under_nohup_a_closed_terminal_changes_nothing(start, tmp_path):
    process = start("signal.raise_signal(1)", before="signal.signal(1, signal.SIG_IGN)")
    assert process.wait(60) == 0
    assert (tmp_path / "stem.wav").exists()


def test_a_second_ctrl_c_ends_a_command_that_is_stuck(start):
    process = start(IN_NATIVE_CODE)
    for _ in range(2):
        time.sleep(0.5)
        assert process.poll() is None
        process.send_signal(signal.SIGINT)
    assert process.wait(20) == 130
