"""Write a model folder fit to bundle: weights in half precision, and a graph of its masks."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
import tensorflow as tf
from onnx import numpy_helper

from tfsep import arrays, model_files, models
from tfsep.contract import ACTIVITY, ONNX_METADATA_KEY
from tfsep.errors import TfsepError
from tfsep.export.exporting import checked_difference
from tfsep.export.graphs import onnx_graph
from tfsep.inference import masking, runtimes
from tfsep.models import BandSplit

# For a smaller array, the node that casts it takes more bytes than it saves.
_FEWEST_TO_HALVE = 256


def write_preset(run: Path, folder: Path) -> float:
    """Returns the largest difference between the two forms, which share the rounded weights."""
    network = models.load(run).in_float32()
    if not (isinstance(network, BandSplit) and network.phase and network.channels == 2):
        raise TfsepError(f"{run}: only a stereo band-split network with phase can be bundled.")
    halves = [weight.astype(np.float16) for weight in network.get_weights()]
    network.set_weights(halves)
    models.save(network, folder, overwrite=True)
    arrays.write_arrays(folder / model_files.WEIGHTS, halves)

    graph = onnx_graph(_masks_function(network))
    _store_in_halves(graph.graph)
    cells = masking.Cells(network.layout.cell_widths.tolist(), network.low_bins).to_json()
    metadata = {ONNX_METADATA_KEY: network.serving_description(), masking.METADATA_KEY: cells}
    onnx.helper.set_model_props(graph, metadata)
    onnx.checker.check_model(graph)
    onnx.save(graph, folder / model_files.ONNX)
    return checked_difference(network, runtimes.open_onnx(folder / model_files.ONNX)[1])


def _masks_function(network: BandSplit) -> Any:
    cells, bins = len(network.layout.cell_widths), network.low_bins
    shapes = [(1, 2, None, cells), (1, 1, None, cells), (1, 1, None, bins), (1, 1, None, bins)]

    def masks(power: tf.Tensor, leaning: tf.Tensor, *low: tf.Tensor) -> dict[str, tf.Tensor]:
        found, state = network.from_cells(power, leaning, (low[0], low[1]))
        outputs = dict(zip(network.sources[:-1], found, strict=True))
        return outputs | ({ACTIVITY: tf.sigmoid(network.votes(state))} if network.detector else {})

    specs = zip(shapes, masking.INPUTS, strict=True)
    return tf.function(masks, input_signature=[tf.TensorSpec(s, name=name) for s, name in specs])


def _store_in_halves(graph: onnx.GraphProto) -> None:
    """Wherever float16 holds an array exactly. ONNX Runtime casts it back once, as it loads."""
    for tensor in graph.initializer:
        array, name = numpy_helper.to_array(tensor), tensor.name
        if array.dtype != np.float32 or array.size < _FEWEST_TO_HALVE:
            continue
        if np.array_equal(half := array.astype(np.float16), array):
            tensor.CopyFrom(numpy_helper.from_array(half, f"{name}/half"))
            cast = onnx.helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT)
            graph.node.insert(0, cast)
