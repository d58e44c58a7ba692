"""Run a separator from ONNX, a SavedModel or Keras, behind one interface."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tfsep import backend, model_files
from tfsep.contract import ONNX_METADATA_KEY, SAVEDMODEL_ASSET, Contract
from tfsep.errors import TfsepError, first_line
from tfsep.inference import masking
from tfsep.text import read_text

Run = Callable[[np.ndarray], dict[str, np.ndarray]]


@dataclass(frozen=True)
class Runtime:
    """`run` maps float32 `(batch, samples, channels)` to the model's outputs by name.

    It may be called from that many `threads` at once; with 0, only from the caller's. Blocks of
    `block_seconds` suit its speed and memory.
    """

    contract: Contract
    run: Run
    threads: int = 0
    block_seconds: float = 12.0


def open_runtime(model: Any) -> Runtime:
    """`model` is "default", the path of a run folder, `.keras` file or export, or a Keras model."""
    if not isinstance(model, str | os.PathLike):
        return keras_runtime(model)
    path = model_files.locate(model)
    if path == model_files.BUNDLED:
        return onnx_runtime(path / model_files.ONNX)
    # A SavedModel is a program, so a run folder must not turn into one by holding such a file.
    is_run = any(
        (path / name).is_file() for name in (model_files.DESCRIPTION, model_files.RUN_DESCRIPTION)
    )
    if not is_run and (path / "saved_model.pb").is_file():
        return savedmodel_runtime(path)
    if path.is_file() and path.suffix != ".keras":
        return onnx_runtime(path)
    if not path.is_file() and not (path / model_files.DESCRIPTION).is_file():
        raise TfsepError(model_files.why_no_model(path))
    backend.import_quietly()
    from tfsep import models

    return keras_runtime(models.load(path))


def onnx_runtime(path: Path) -> Runtime:
    # Two blocks at once keep the cores busy through the many small steps that use only one.
    threads = min(2, _usable_cores())
    metadata, run = _open_graph(path, threads)
    contract = Contract.from_json(metadata[ONNX_METADATA_KEY], path)
    # The longest blocks of which two, at the bundled model's size, stay well under 500 MB.
    return Runtime(contract, run, threads, 18.0 if masking.METADATA_KEY in metadata else 10.0)


def savedmodel_runtime(path: Path) -> Runtime:
    description, run = open_savedmodel(path)
    return Runtime(Contract.from_json(description, path), run)


def open_onnx(path: Path) -> tuple[str, Run]:
    """The description inside any export, and its graph."""
    metadata, run = _open_graph(path, callers=1)
    return metadata[ONNX_METADATA_KEY], run


def _open_graph(path: Path, callers: int) -> tuple[dict[str, str], Run]:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    # This counts one caller and the helpers that all callers share.
    options.intra_op_num_threads = min(_usable_cores(), _MOST_CORES) - callers + 1
    # Idle workers would spin on the cores that decoding and encoding need.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    # It would reserve memory anew for each length of block.
    options.enable_mem_pattern = False
    available = onnxruntime.get_available_providers()
    providers = [name for name in _PROVIDERS if name in available]
    try:
        session = onnxruntime.InferenceSession(path.read_bytes(), options, providers)
    except Exception as error:  # ONNX Runtime's errors share no base class.
        raise TfsepError(
            f"{path}: truncated, or not an ONNX model ({first_line(error)})"
        ) from error
    metadata = session.get_modelmeta().custom_metadata_map
    if ONNX_METADATA_KEY not in metadata:
        raise TfsepError(f"{path}: this ONNX model was not exported by tfsep.")
    names = [output.name for output in session.get_outputs()]
    input_name = session.get_inputs()[0].name

    def graph(inputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return dict(zip(names, session.run(names, inputs), strict=True))

    if masking.METADATA_KEY not in metadata:
        return metadata, lambda batch: graph({input_name: batch})
    contract = Contract.from_json(metadata[ONNX_METADATA_KEY], path)
    cells = masking.Cells.from_json(metadata[masking.METADATA_KEY], path)
    return metadata, masking.Masker(graph, contract, cells)


def open_savedmodel(path: Path) -> tuple[str, Run]:
    if not (path / SAVEDMODEL_ASSET).is_file():
        raise TfsepError(f"{path}: this SavedModel was not exported by tfsep.")
    description = read_text(path / SAVEDMODEL_ASSET)
    backend.import_quietly()
    import tensorflow as tf

    try:
        loaded = tf.saved_model.load(str(path))
    except Exception as error:  # Protobuf, the file system and TensorFlow each raise their own.
        raise TfsepError(f"{path}: truncated or damaged ({first_line(error)})") from error
    return description, lambda x: _arrays(loaded.signatures["serving_default"](tf.constant(x)))


def keras_runtime(model: Any) -> Runtime:
    from tfsep.models.separator import separator_of

    separator = separator_of(model)
    function = separator.serving_function()
    return Runtime(separator.contract, lambda mixture: _arrays(function(mixture)))


_PROVIDERS = ("CUDAExecutionProvider", "CPUExecutionProvider")
# A block's matrices are too small to be divided among more.
_MOST_CORES = 16


def _arrays(tensors: dict[str, Any]) -> dict[str, np.ndarray]:
    return {name: tensor.numpy() for name, tensor in tensors.items()}


def _usable_cores() -> int:
    """ONNX Runtime would count the machine's, also for a process that is confined to a few."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
