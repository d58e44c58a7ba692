"""Separate a song with an ONNX export."""

import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

import command
import numpy as np
from contract import ClientError, Contract
from cores import usable_cores

# Or importing it would report to Microsoft.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
try:
    import onnxruntime
except ImportError as error:
    sys.exit(f"error: {error}. Run: pip install onnxruntime")

_KEPT_SECONDS = 12
_CPU, _CUDA = "CPUExecutionProvider", "CUDAExecutionProvider"
_OUT_OF_MEMORY = re.compile(r"bad[_ ]alloc|failed to allocate|out of memory", re.IGNORECASE)
_FATAL_ONLY = 4


class OnnxModel:
    def __init__(self, path: Path) -> None:
        graph = path.read_bytes()
        with _explaining(f"{path}: ONNX Runtime could not load it"):
            self._session = _open(graph)
        description = self._session.get_modelmeta().custom_metadata_map.get("tfsep")
        if description is None:
            raise ClientError(f"{path}: this ONNX model was not exported by tfsep.")
        self.contract = contract = Contract.from_json(description)
        kept = contract.round_up(_KEPT_SECONDS * contract.sample_rate)
        self.piece_samples = contract.chunk or kept + 2 * contract.round_up(contract.context)

    def run(self, piece: np.ndarray) -> dict[str, np.ndarray]:
        sources = self.contract.sources
        with _explaining("ONNX Runtime could not run the model"):
            stems = self._session.run(sources, {"mixture": piece[None]})
        return {source: stem[0] for source, stem in zip(sources, stems, strict=True)}


def _open(graph: bytes) -> onnxruntime.InferenceSession:
    onnxruntime.set_default_logger_severity(_FATAL_ONLY)
    options = onnxruntime.SessionOptions()
    # Left to itself, it pins a thread to every core of the machine.
    options.intra_op_num_threads = usable_cores()
    if _CUDA not in onnxruntime.get_available_providers():
        return onnxruntime.InferenceSession(graph, options, [_CPU])
    session = None
    with redirect_stdout(io.StringIO()), suppress(Exception):
        # This finds the CUDA libraries that pip installed, which are on no search path.
        onnxruntime.preload_dlls()
        session = onnxruntime.InferenceSession(graph, options, [_CUDA, _CPU])
    session = session or onnxruntime.InferenceSession(graph, options, [_CPU])
    if _CUDA not in session.get_providers():
        print(
            "warning: Running on the CPU, since ONNX Runtime could not use a GPU. Check the driver "
            'with nvidia-smi, and run: pip install "onnxruntime-gpu[cuda,cudnn]"',
            file=sys.stderr,
        )
    return session


@contextmanager
def _explaining(failure: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # ONNX Runtime's errors share no base class.
        if isinstance(error, MemoryError) or _OUT_OF_MEMORY.search(str(error)):
            raise MemoryError from error
        if type(error).__name__ == "InvalidProtobuf":
            failure += ": truncated, or not an ONNX model"
        raise ClientError(f"{failure} ({' '.join(str(error).split())})") from error


def main(argv: Sequence[str] | None = None) -> int:
    parser = command.parser(__doc__)
    parser.add_argument("--model", type=Path, required=True, metavar="FILE.onnx")
    arguments = parser.parse_args(argv)
    return command.run(arguments, lambda: OnnxModel(arguments.model))


if __name__ == "__main__":
    sys.exit(main())
