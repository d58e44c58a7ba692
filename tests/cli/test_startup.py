"""What a command loads and sets off as it starts."""

import gc
import sys

import numpy as np
import pytest

from tests import fresh
from tfsep import audio


def run_and_list_packages(*arguments):
    from tfsep.cli import main

    try:
        status = main(arguments)
    except SystemExit as stop:
        status = stop.code
    assert status == 0
    print("\n", *{name.partition(".")[0] for name in sys.modules})


@pytest.fixture
def song(tmp_path):
    path = tmp_path / "song.wav"
    audio.write(path, np.random.default_rng(0).normal(0, 0.1, (22050, 2)), 22050)
    return path


def test_help_and_separate_load_neither_scipy_nor_librosa(song, tmp_path):
    """SciPy takes a second to import, and librosa compiles for longer when it is first used."""
    for arguments in (["--help"], ["separate", song, "-o", tmp_path / "stems"]):
        loaded = set(fresh.call(run_and_list_packages, *arguments).splitlines()[-1].split())
        assert "tfsep" in loaded
        assert not loaded & {"scipy", "librosa", "numba"}


def test_separating_leaves_no_trace_of_telemetry(song, tmp_path):
    assert not fresh.left_at_home(*fresh.COMMAND, "separate", song, "-o", tmp_path / "stems")


def run_and_count_objects(*arguments):
    from tfsep.cli import main

    assert main(arguments) == 0
    print("\n", gc.isenabled(), gc.get_freeze_count() > len(gc.get_objects()))


def test_separate_collects_garbage_but_not_among_its_imports(song, tmp_path):
    printed = fresh.call(run_and_count_objects, "separate", song, "-o", tmp_path / "stems")
    assert printed.split()[-2:] == ["True", "True"]
