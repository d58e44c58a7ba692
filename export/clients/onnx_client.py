"""Separate a song with an ONNX export."""

import sys
from collections.abc import Sequence
from pathlib import Path

import command
import numpy as np
from contract import ClientError, Contract

try:
    import onnxruntime
except ImportError as error:
    sys.exit(f"error: {error}. Run: pip install onnxruntime")

_KEPT_SECONDS = 12
_PROVIDERS = ("CUDAExecutionProvider", "CPUExecutionProvider")


class OnnxModel:
    def __init__(self, path: Path) -> None:
        graph = path.read_bytes()
        providers = [name for name in _PROVIDERS if name in onnxruntime.get_available_providers()]
        try:
            self._session = onnxruntime.InferenceSession(graph, providers=providers)
        except Exception as error:  # ONNX Runtime's errors share no base class.
            raise ClientError(f"{path}: truncated, or not an ONNX model ({error})") from error
        description = self._session.get_modelmeta().custom_metadata_map.get("tfsep")
        if description is None:
            raise ClientError(f"{path}: this ONNX model was not exported by tfsep.")
        self.contract = contract = Contract.from_json(description)
        kept = contract.round_up(_KEPT_SECONDS * contract.sample_rate)
        self.piece_samples = kept + 2 * contract.round_up(contract.context)

    def run(self, piece: np.ndarray) -> dict[str, np.ndarray]:
        sources = self.contract.sources
        stems = self._session.run(sources, {"mixture": piece[None]})
        return {source: stem[0] for source, stem in zip(sources, stems, strict=True)}


def main(argv: Sequence[str] | None = None) -> int:
    parser = command.parser(__doc__)
    parser.add_argument("--model", type=Path, required=True, metavar="FILE.onnx")
    arguments = parser.parse_args(argv)
    return command.run(arguments, lambda: OnnxModel(arguments.model))


if __name__ == "__main__":
    sys.exit(main())
