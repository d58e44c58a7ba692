"""Runs the files in habits/ as users would meet them: in a fresh process, with default threads."""

from pathlib import Path

import pytest

from tests import fresh

HERE = Path(__file__).parent


@pytest.mark.parametrize("files", ["every_objective", "optimizers supervised own_objectives"])
def test_in_a_fresh_process(files):
    paths = [HERE / "habits" / f"{name}.py" for name in files.split()]
    options = ["-q", "-n0", "--noconftest", "-p", "no:cacheprovider"]
    done = fresh.python("-m", "pytest", *options, *paths, cwd=HERE.parents[1])
    assert done.returncode == 0, done.stdout[-8000:] + done.stderr[-2000:]
