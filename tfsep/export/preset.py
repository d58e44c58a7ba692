"""Write a model folder fit to bundle: weights in half precision, and the same model in stages."""

import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import onnx
import tensorflow as tf
from onnx import numpy_helper

from tfsep import models
from tfsep.core import arrays, files, model_files
from tfsep.core.contract import ACTIVITY
from tfsep.core.errors import TfsepError
from tfsep.export.exporting import checked_difference
from tfsep.export.graphs import onnx_graph
from tfsep.inference.separation import masking, stages
from tfsep.layers.bands import rms_normalise
from tfsep.layers.gated_bands import GatedBandBlock
from tfsep.models import BandSplit

Tensors = dict[str, tf.Tensor]
Shapes = dict[str, tuple[int | None, ...]]

# For a smaller array, the node that casts it takes more bytes than it saves.
_FEWEST_TO_HALVE = 256


def write_preset(run: Path, folder: Path) -> float:
    """Returns the largest difference between the two forms, which share the rounded weights.

    Other files in `folder`, such as a model card, stay.
    """
    network = models.load(run).in_float32()
    if not (
        isinstance(network, BandSplit) and network.phase and network.gated and network.channels == 2
    ):
        raise TfsepError(f"{run}: only a stereo, gated band-split with phase can be bundled.")
    halves = [weight.astype(np.float16) for weight in network.get_weights()]
    network.set_weights(halves)
    with files.staging(folder.parent) as new:
        models.save(network, new)
        arrays.write_arrays(new / model_files.WEIGHTS, halves)
        reaches, graphs = zip(*_stages(network), strict=True)
        plan = stages.Plan(network.layout.cell_widths.tolist(), list(reaches))
        stages.write_stages(new / model_files.STAGES, network.contract, plan, graphs)
        difference = checked_difference(network, stages.StagedRuntime(new / model_files.STAGES).run)
        shutil.rmtree(folder / model_files.STAGES, ignore_errors=True)
        shutil.copytree(new, folder, dirs_exist_ok=True)
    return difference


def _stages(network: BandSplit) -> Iterator[tuple[int, bytes]]:
    """`BandSplit.call` between its transforms, cut around each block: each reach and graph."""

    def embed(power: tf.Tensor, leaning: tf.Tensor, real: tf.Tensor, imag: tf.Tensor) -> Tensors:
        state, levels = network.from_cells(power, leaning, (real, imag))
        return {"state": state, "levels": levels}

    def advance(block: GatedBandBlock, *inputs: tf.Tensor) -> Tensors:
        return dict(zip(("state", "frame"), block(*inputs), strict=True))

    def listen(block: GatedBandBlock, *inputs: tf.Tensor) -> Tensors:
        state, _, frame = block.listen(*inputs)
        return {"state": state, "frame": frame}

    def advise(block: GatedBandBlock, state: tf.Tensor, frame: tf.Tensor) -> Tensors:
        state, frame = block.advise(state, rms_normalise(state), frame)
        return {"state": state, "frame": frame}

    def heads(state: tf.Tensor, levels: tf.Tensor) -> Tensors:
        state = rms_normalise(state)
        masks = network.masks(state, levels)
        outputs = dict(zip(network.sources, [*masks, 1 - sum(masks)], strict=True))
        if network.detector:
            outputs[ACTIVITY] = tf.sigmoid(network.votes(state))[:, None, :, None]
        return outputs

    bands, cells, bins = network.layout.bands, len(network.layout.cell_widths), network.low_bins
    sizes = [(2, cells), (1, cells), (1, bins), (1, bins)]
    inputs = [(None, maps, None, size) for maps, size in sizes]
    state: Shapes = {"state": (bands, None, None, network.features)}
    frame: Shapes = {"frame": (None, None, network.frame_features)}

    yield network.reaches[0], _graph(embed, dict(zip(masking.INPUTS, inputs, strict=True)))
    for number, block in enumerate(network.blocks):
        taken = state | frame if number else state
        if block.attend is None:
            yield block.reach, _graph(partial(advance, block), taken)
        else:
            # Attention needs a long context, which the costly first half is spared.
            yield block.reach - block.attend.reach, _graph(partial(listen, block), taken)
            yield block.attend.reach, _graph(partial(advise, block), state | frame)
    yield 0, _graph(heads, state | {"levels": (bands, None, None, 2 * network.cells)})


def _graph(function: Callable[..., Tensors], shapes: Shapes) -> bytes:
    def renamed(*inputs: tf.Tensor) -> Tensors:
        return {stages.NEW + name: each for name, each in function(*inputs).items()}

    specs = [tf.TensorSpec(shape, name=name) for name, shape in shapes.items()]
    model = onnx_graph(tf.function(renamed, input_signature=specs))
    _store_in_halves(model.graph)
    onnx.checker.check_model(model)
    return model.SerializeToString()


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
