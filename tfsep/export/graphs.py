"""Write the two graph formats. Each carries the network's description."""

from pathlib import Path
from typing import Any
from unittest import mock

import keras

from tfsep.core import files
from tfsep.core.contract import INPUT_NAME, ONNX_METADATA_KEY, SAVEDMODEL_ASSET
from tfsep.layers import fourier
from tfsep.models import SeparatorModel
from tfsep.models.network import Network

_OPSET = 17


def write_savedmodel(model: Network, path: Path, **other_signatures: Any) -> None:
    archive = keras.export.ExportArchive()
    archive.track(model)
    # The first is also `serving_default`.
    for name, function in {"serve": model.serving_function(), **other_signatures}.items():
        archive.add_endpoint(name, function.python_function, function.input_signature)
    archive.write_out(str(path), verbose=False)
    files.write_text(path / SAVEDMODEL_ASSET, model.serving_description())


def write_onnx(model: Network, path: Path) -> None:
    import onnx

    with fourier.real_arithmetic():
        graph = onnx_graph(model.serving_function())
    for value in (*graph.graph.input, *graph.graph.output):
        if isinstance(model, SeparatorModel) and value.name in (INPUT_NAME, *model.sources):
            shape = ("batch", "samples", model.channels)
            value.type.CopyFrom(onnx.helper.make_tensor_type_proto(onnx.TensorProto.FLOAT, shape))
    onnx.helper.set_model_props(graph, {ONNX_METADATA_KEY: model.serving_description()})
    onnx.checker.check_model(graph)
    path.write_bytes(graph.SerializeToString())


def onnx_graph(function: Any) -> Any:
    """The `onnx.ModelProto` of a `tf.function` that has an input signature."""
    import tf2onnx.convert
    import tf2onnx.optimizer

    with mock.patch.dict(tf2onnx.optimizer._optimizers) as passes:
        # This pass writes shapes that copy their input's axes. ONNX Runtime then merges such a
        # Reshape with the one before it, and copies the wrong axes.
        passes.pop("reshape_optimizer", None)
        return tf2onnx.convert.from_function(function, function.input_signature, opset=_OPSET)[0]
