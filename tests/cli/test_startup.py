"""SciPy takes a second to import, and librosa compiles for longer when it is first used."""

import sys

import numpy as np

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


def test_help_and_separate_load_neither_scipy_nor_librosa(tmp_path):
    song = tmp_path / "song.wav"
    audio.write(song, np.random.default_rng(0).normal(0, 0.1, (22050, 2)), 22050)
    for arguments in (["--help"], ["separate", song, "-o", tmp_path / "stems"]):
        loaded = set(fresh.call(run_and_list_packages, *arguments).splitlines()[-1].split())
        assert "tfsep" in loaded
        assert not loaded & {"scipy", "librosa", "numba"}
