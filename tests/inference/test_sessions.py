import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from onnxruntime.capi import onnxruntime_pybind11_state as errors

from tfsep import TfsepError
from tfsep.inference import sessions

PATH, GRAPH = Path("model.onnx"), sessions._identity_graph()


@pytest.fixture(autouse=True)
def _probe_again():
    sessions._cuda_works.cache_clear()
    yield
    sessions._cuda_works.cache_clear()


def fail_with(monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(onnxruntime, "InferenceSession", fail)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        errors.RuntimeException("Exception during initialization: std::bad_alloc"),
        errors.Fail("AllocateRawInternal Failed to allocate memory for requested buffer of size 9"),
    ],
)
def test_a_lack_of_memory_is_not_blamed_on_the_file(monkeypatch, cli, tmp_path, error):
    fail_with(monkeypatch, error)
    with pytest.raises(MemoryError):
        sessions.Session(PATH, graph=GRAPH)
    done = cli("demo", "-o", tmp_path / "demo")
    assert done.status == 1
    assert "Out of memory" in done.err


def test_only_a_damaged_graph_is_called_damaged(monkeypatch):
    with pytest.raises(TfsepError, match=r"model\.onnx: truncated"):
        sessions.Session(PATH, graph=GRAPH[:-9])
    fail_with(monkeypatch, errors.Fail("pthread_create failed"))
    with pytest.raises(TfsepError, match=r"could not load it \(pthread_create failed"):
        sessions.Session(PATH, graph=GRAPH)


@pytest.mark.parametrize("raises", [False, True])
def test_a_gpu_that_does_not_load_gets_one_warning(monkeypatch, capsys, caplog, raises):
    real = onnxruntime.InferenceSession

    def without_cuda(graph, options, providers, **flags):
        time.sleep(0.05)
        if raises and sessions._CUDA in providers:
            raise RuntimeError("no CUDA-capable device is detected\nand more")
        return real(graph, options, [sessions._CPU], **flags)

    listed = [sessions._CUDA, sessions._CPU]
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: listed)
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: print("Failed to load libcublas"))
    monkeypatch.setattr(onnxruntime, "InferenceSession", without_cuda)
    with ThreadPoolExecutor(2) as pool:
        opened = list(pool.map(lambda path: sessions.Session(path, graph=GRAPH), [PATH] * 2))
    for session in opened:
        assert session({"x": np.ones(1, np.float32)})["y"] == 1
    [warning] = caplog.messages
    assert ("no CUDA-capable device" if raises else "libcublas") in warning
    assert sessions.GPU_PACKAGE in warning
    assert not capsys.readouterr().out
