"""Run things as users do: in a new process, with the threads that the libraries choose."""

import inspect
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# conftest.py sets these to 1, which can hide a fault.
THREAD_SETTINGS = ("TF_NUM_INTRAOP_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
COMMAND = (sys.executable, "-P", "-m", "tfsep")
# Only a hang takes this long.
TIMEOUT = 600

_CALL = """
import runpy, sys
root, file, name, *arguments = sys.argv[1:]
sys.path.append(root)
runpy.run_path(file)[name](*arguments)
"""


def environment(**changes):
    return {k: v for k, v in os.environ.items() if k not in THREAD_SETTINGS} | changes


def python(*arguments, env=None, **options):
    """The finished process, with its output as text."""
    command = [sys.executable, "-P", *map(str, arguments)]
    options = {"capture_output": True, "text": True, "timeout": TIMEOUT, **options}
    return subprocess.run(command, env=environment(**env or {}), **options)


def tfsep(*arguments, **options):
    return python("-m", "tfsep", *arguments, **options)


def call(function, *arguments, **options):
    """Run a test file's top-level `function` on text `arguments`, and return what it printed."""
    root, file = Path(__file__).parents[1], inspect.getfile(function)
    done = python("-c", _CALL, root, file, function.__name__, *arguments, **options)
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout


def left_at_home(*command):
    """What `command` writes into a new user's home, with no setting to say that this is a test."""
    kept = {name: os.environ[name] for name in ("PATH", "PYTHONPATH") if name in os.environ}
    with tempfile.TemporaryDirectory() as home:
        subprocess.run(command, env={**kept, "HOME": home}, check=True, timeout=TIMEOUT)
        return sorted(path.name for path in Path(home).rglob("*"))
