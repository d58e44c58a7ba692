import gc
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from tfsep import synthetic
from tfsep.cli import main

# As `backend.import_quietly` does. Tracing is much of the tests' time.
gc.set_threshold(100_000)
# The workers of pytest already take every core.
for threads in ("TF_NUM_INTRAOP_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(threads, "1")
# Some tests import ONNX Runtime before tfsep has turned this off.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SLOW_FOLDERS = {"objectives", "training", "tuning", "tasks", "models", "export", "layers"}


def pytest_collection_modifyitems(items):
    """Quick files go last, so that no worker idles while the other finishes a slow one."""
    here = Path(__file__).parent
    items.sort(key=lambda item: item.path.relative_to(here).parts[0] not in SLOW_FOLDERS)
    # All that has been imported lives on, so no search for garbage need visit it again.
    gc.freeze()


@pytest.fixture(scope="session")
def shared_data():
    """Real recordings, which are not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TFSEP_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("needs real recordings: set TFSEP_TEST_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFSEP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def songs(tmp_path_factory):
    """Five short four-stem tracks, each by another artist."""
    return synthetic.write_songs(tmp_path_factory.mktemp("songs"), count=5, seconds=2.5)


@pytest.fixture(scope="session")
def tiny_onnx(tmp_path_factory):
    from tests import tiny
    from tfsep import export

    path = tmp_path_factory.mktemp("onnx") / "tiny.onnx"
    export.to_onnx(tiny.network(), path)
    return path


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and returns its status and what it printed."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(status=status, out=printed.out, err=printed.err)

    return run


@pytest.fixture(scope="module", autouse=True)
def _forget_graphs():
    """TensorFlow keeps every traced graph, and each new trace gets slower for it."""
    yield
    if keras := sys.modules.get("keras"):
        keras.utils.clear_session()
