"""Open a graph in ONNX Runtime, on a GPU if one works."""

import functools
import io
import logging
import os
import threading
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from tfsep.core.errors import TfsepError, first_line, raise_if_out_of_memory

logger = logging.getLogger(__name__)

# From 1.29 on, importing ONNX Runtime would give the machine an identifier and report to Microsoft.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

Arrays = dict[str, np.ndarray]

_CPU, _CUDA = "CPUExecutionProvider", "CUDAExecutionProvider"
_FATAL_ONLY, _WARNINGS = 4, 2
# From 1.27 on it is built for CUDA 13, and TensorFlow for CUDA 12.
GPU_PACKAGE = "onnxruntime-gpu[cuda,cudnn]>=1.21,<1.27"

# Sessions are opened from several threads at once.
_probing = threading.Lock()


class Session:
    """Maps named arrays to named arrays. All callers share `helpers` further threads.

    With a `graph`, `path` is not read, and only names errors. An `arena` keeps the memory of a
    run for the next, which many small sessions do better to share through the system's allocator.
    """

    def __init__(
        self, path: Path, helpers: int = 0, *, graph: bytes | None = None, arena: bool = True
    ) -> None:
        graph = path.read_bytes() if graph is None else graph
        with _probing:
            providers = [_CUDA, _CPU] if _cuda_works() else [_CPU]
        try:
            self._session = _open(graph, providers, helpers, arena)
        except Exception as error:  # ONNX Runtime's errors share no base class.
            raise_if_out_of_memory(error)
            raise TfsepError(f"{path}: {_fault(error)} ({first_line(error)})") from error
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        self.inputs: list[str] = [each.name for each in self._session.get_inputs()]
        self._outputs = [each.name for each in self._session.get_outputs()]

    def __call__(self, inputs: Arrays) -> Arrays:
        try:
            return dict(zip(self._outputs, self._session.run(self._outputs, inputs), strict=True))
        except Exception as error:
            raise_if_out_of_memory(error)
            raise


def _open(graph: bytes, providers: list[str], helpers: int = 0, arena: bool = True) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = _FATAL_ONLY
    options.intra_op_num_threads = 1 + helpers
    # Idle helpers would spin on the cores that decoding and encoding need.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    # It would reserve memory anew for each length of block.
    options.enable_mem_pattern = False
    options.enable_cpu_mem_arena = arena
    # Its own fallback prints a banner, and then runs on the CPU.
    return onnxruntime.InferenceSession(graph, options, providers, enable_fallback=0)


def _fault(error: Exception) -> str:
    if type(error).__name__ in ("InvalidProtobuf", "InvalidGraph", "InvalidArgument", "NoModel"):
        return "truncated, or not an ONNX model"
    return "ONNX Runtime could not load it"


@functools.cache
def _cuda_works() -> bool:
    """A provider is listed if it was built in, though its libraries or a GPU may be missing."""
    import onnxruntime

    if _CUDA not in onnxruntime.get_available_providers():
        return False
    printed, cause = io.StringIO(), ""
    onnxruntime.set_default_logger_severity(_FATAL_ONLY)
    try:
        with redirect_stdout(printed):
            # This finds the CUDA libraries that pip installed, which are on no search path.
            onnxruntime.preload_dlls()
            if _CUDA in _open(_identity_graph(), [_CUDA, _CPU]).get_providers():
                return True
    except Exception as error:
        cause = first_line(error)
    finally:
        onnxruntime.set_default_logger_severity(_WARNINGS)
    logger.warning(
        "Running on the CPU, since ONNX Runtime could not use a GPU (%s). Check the driver with "
        'nvidia-smi, and install the CUDA libraries: pip install "%s"',
        cause or printed.getvalue().partition("\n")[0] or "its CUDA provider did not load",
        GPU_PACKAGE,
    )
    return False


def _identity_graph() -> bytes:
    from onnx import TensorProto, helper

    x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [1]) for name in "xy")
    graph = helper.make_graph([helper.make_node("Identity", ["x"], ["y"])], "probe", [x], [y])
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    return model.SerializeToString()
