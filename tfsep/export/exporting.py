"""Export, check the result against the Keras model, and only then put it in place."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf

from tfsep.core import files
from tfsep.core.errors import TfsepError, first_line, raise_if_out_of_memory
from tfsep.core.optional import require
from tfsep.export import graphs, serving, versions
from tfsep.inference import runtimes
from tfsep.models import SeparatorModel
from tfsep.models.network import Network
from tfsep.models.separation.checking import check_context
from tfsep.models.storage import as_network

TOLERANCE = 1e-4


def to_onnx(model: Any, path: str | os.PathLike[str], *, overwrite: bool = False) -> float:
    """Write an ONNX file, and return its largest difference from the Keras model.

    `model` is a Keras network or objective, a run folder, a `.keras` file or "default".
    """
    if Path(path).is_dir():
        raise TfsepError(f"{path} is a folder. Give a file name, such as model.onnx.")
    return _export(model, Path(path), overwrite, graphs.write_onnx, runtimes.open_onnx)


def to_savedmodel(model: Any, path: str | os.PathLike[str], *, overwrite: bool = False) -> float:
    """Write a SavedModel folder, and return its largest difference from the Keras model."""
    path = Path(path)
    if _is_taken(path) and not _is_only_a_savedmodel(path):
        raise TfsepError(f"{path} holds something that is not a SavedModel. Choose another path.")
    return _export(model, path, overwrite, graphs.write_savedmodel, runtimes.open_savedmodel)


def to_serving(model: Any, folder: str | os.PathLike[str]) -> tuple[Path, float]:
    """Add a separator to `folder` as the next version for TF Serving, which may be watching it.

    Returns that version's path, and its largest difference from the Keras model.
    """
    require("tensorflow_serving", "serving", "Writing warm-up requests")
    folder = Path(folder)
    versions.check_folder(folder)
    network = as_network(model)
    if not isinstance(network, SeparatorModel):
        raise TfsepError(
            f"Only separators can be exported for serving, and this is a {type(network).__name__}. "
            "Use --format savedmodel."
        )
    with _in_float32(network) as (source, reference), files.staging(folder) as workspace:
        serving.write_version(source, workspace / "new")
        difference = checked_difference(reference, runtimes.open_savedmodel(workspace / "new")[1])
        return versions.publish(workspace / "new", folder), difference


def _export(
    model: Any,
    path: Path,
    overwrite: bool,
    write: Callable[[Network, Path], None],
    reopen: Callable[[Path], tuple[str, runtimes.Run]],
) -> float:
    files.refuse_existing([path] if _is_taken(path) else [], overwrite)
    network = as_network(model)
    path = path.resolve()
    with _in_float32(network) as (source, reference), files.staging(path.parent) as workspace:
        write(source, workspace / "new")
        difference = checked_difference(reference, reopen(workspace / "new")[1])
        files.publish({workspace / "new": path})
    return difference


@contextmanager
def _in_float32(network: Network) -> Iterator[tuple[Any, Network]]:
    """The network to write, and the one to compare the result with.

    Both are the caller's own object where that can be, as a copy may lack what was done to it.
    """
    network.require_weights()
    has_16_bits = any(weight.dtype in ("float16", "bfloat16") for weight in network.weights)
    is_spread = any(isinstance(w.value, tf.distribute.DistributedValues) for w in network.weights)
    source = network.in_float32() if has_16_bits or is_spread else network
    with network.computing_in_float32():
        if isinstance(network, SeparatorModel):
            check_context(network, network.serving_function())
        yield source, source if has_16_bits and network.is_builtin else network


def checked_difference(network: Network, exported: runtimes.Run) -> float:
    # Eagerly, as the user calls it: a trace could share a fault with the export.
    reference, differences = network.serving_function().python_function, []
    for probe in network.probes(np.random.default_rng(0)):
        try:
            outputs = exported(probe)
        except Exception as error:  # The runtimes' errors share no base class.
            raise_if_out_of_memory(error)
            raise TfsepError(
                f"The export fails on an input of {probe.shape}, so it was not kept: "
                f"{first_line(error)}"
            ) from error
        for name, expected in reference(tf.constant(probe)).items():
            fits = name in outputs and outputs[name].shape == expected.shape
            differences.append(np.abs(outputs[name] - expected.numpy()).max() if fits else np.inf)
    difference = float(np.max(differences))
    if not difference <= TOLERANCE:
        raise TfsepError(
            f"The export differs from the Keras model by {difference:.2g}, more than "
            f"{TOLERANCE:g}, so it was not kept."
        )
    return difference


def _is_taken(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.exists()


def _is_only_a_savedmodel(path: Path) -> bool:
    own = {"saved_model.pb", "fingerprint.pb", "variables", "assets", "assets.extra"}
    return (path / "saved_model.pb").is_file() and {each.name for each in path.iterdir()} <= own
