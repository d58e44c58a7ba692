"""Open a graph in ONNX Runtime."""

from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError, first_line

Arrays = dict[str, np.ndarray]

_PROVIDERS = ("CUDAExecutionProvider", "CPUExecutionProvider")


class Session:
    """Maps named arrays to named arrays. All callers share `helpers` further threads."""

    def __init__(self, path: Path, helpers: int = 0) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4
        options.intra_op_num_threads = 1 + helpers
        # Idle helpers would spin on the cores that decoding and encoding need.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        # It would reserve memory anew for each length of block.
        options.enable_mem_pattern = False
        available = onnxruntime.get_available_providers()
        providers = [name for name in _PROVIDERS if name in available]
        try:
            self._session = onnxruntime.InferenceSession(path.read_bytes(), options, providers)
        except Exception as error:  # ONNX Runtime's errors share no base class.
            raise TfsepError(
                f"{path}: truncated, or not an ONNX model ({first_line(error)})"
            ) from error
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        self.inputs: list[str] = [each.name for each in self._session.get_inputs()]
        self._outputs = [each.name for each in self._session.get_outputs()]

    def __call__(self, inputs: Arrays) -> Arrays:
        return dict(zip(self._outputs, self._session.run(self._outputs, inputs), strict=True))
