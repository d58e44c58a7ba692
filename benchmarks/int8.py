"""What 8-bit matrix products would gain and cost in the bundled model: time, SI-SDR and seams."""

import argparse
import logging
import statistics
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import onnx
import onnxruntime
from onnxruntime.quantization import quantize_dynamic
from songs import scores_on

import tfsep
from tfsep import synthetic
from tfsep.inference.separation import stages
from tfsep.inference.sessions import Session


def quantise(graph: Path) -> None:
    """Every product with one matrix of weights. Those per band stay as they are."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(folded := graph.with_suffix(".folded.onnx"))
    onnxruntime.InferenceSession(graph, options, disabled_optimizers=["MatMulAddFusion"])
    model = onnx.load(folded).graph
    matrices = {tensor.name for tensor in model.initializer if len(tensor.dims) == 2}
    nodes = [n.name for n in model.node if n.op_type == "MatMul" and n.input[1] in matrices]
    if nodes:
        # Without VNNI, full 8-bit weights overflow the processor's 16-bit sums.
        settings = {"per_channel": True, "reduce_range": True, "nodes_to_quantize": nodes}
        floats = {"DefaultTensorType": onnx.TensorProto.FLOAT}
        quantize_dynamic(folded, graph, extra_options=floats, **settings)


def quantised_session(origin: Path, graph: bytes) -> Session:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "stage.onnx")).write_bytes(graph)
        quantise(path)
        return Session(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("songs", type=Path, help="songs with stems")
    songs = parser.parse_args().songs
    logging.disable(logging.WARNING)
    systems = {"float32": (tfsep.Separator(), tfsep.Separator(block_seconds=2))}
    with mock.patch.object(stages, "Session", quantised_session):
        systems["int8"] = (tfsep.Separator(), tfsep.Separator(block_seconds=2))

    loop = sum(synthetic.song(seconds=10).values())
    seconds: dict[str, list[float]] = {name: [] for name in systems}
    for name, (separator, _) in [*systems.items()] * 5:
        start = time.perf_counter()
        separator.separate(np.tile(loop, (12, 1)), synthetic.SAMPLE_RATE)
        seconds[name].append(time.perf_counter() - start)
    for name, both in systems.items():
        ratio = statistics.median(seconds[name]) / statistics.median(seconds["float32"])
        long, short = (each.separate(loop, synthetic.SAMPLE_RATE)["vocals"] for each in both)
        score = scores_on(songs, both[0]).summary["vocals"].si_sdr
        print(f"{name:8}{ratio:.2f}× the time, {score:.3f} dB SI-SDR, ", end="")
        print(f"samples change by up to {np.abs(long - short).max():.1g} with the blocks' length")


if __name__ == "__main__":
    main()
