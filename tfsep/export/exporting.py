"""Export, check the result against the Keras model, and only then put it in place."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tfsep import files, models
from tfsep.errors import TfsepError
from tfsep.export import graphs
from tfsep.inference import runtimes
from tfsep.models.separator import SeparatorModel, separator_of

TOLERANCE = 1e-4


def to_onnx(model: Any, path: str | os.PathLike[str], *, overwrite: bool = False) -> float:
    """Write an ONNX file, and return its largest difference from the Keras model.

    `model` is a Keras separator or objective, a run folder, a `.keras` file or "default".
    """
    if Path(path).is_dir():
        raise TfsepError(f"{path} is a folder. Give a file name, such as model.onnx.")
    return _export(model, Path(path), overwrite, graphs.write_onnx, runtimes.onnx_runtime)


def to_savedmodel(model: Any, path: str | os.PathLike[str], *, overwrite: bool = False) -> float:
    """Write a SavedModel folder, and return its largest difference from the Keras model."""
    path = Path(path)
    if _is_taken(path) and not _is_only_a_savedmodel(path):
        raise TfsepError(f"{path} holds something that is not a SavedModel. Choose another path.")
    return _export(model, path, overwrite, graphs.write_savedmodel, runtimes.savedmodel_runtime)


def _export(
    model: Any,
    path: Path,
    overwrite: bool,
    write: Callable[[SeparatorModel, Path], None],
    reopen: Callable[[Path], runtimes.Runtime],
) -> float:
    files.refuse_existing([path] if _is_taken(path) else [], overwrite)
    is_path = isinstance(model, str | os.PathLike)
    separator = (models.load(model) if is_path else separator_of(model)).in_float32()
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    workspace = files.partial_path(path)
    workspace.mkdir()
    try:
        write(separator, workspace / "new")
        difference = _difference(separator, reopen(workspace / "new"))
        if not difference <= TOLERANCE:
            raise TfsepError(
                f"The export differs from the Keras model by {difference:.2g}, more than "
                f"{TOLERANCE:g}, so it was not kept."
            )
        if path.is_dir():
            path.replace(workspace / "old")
        (workspace / "new").replace(path)
    finally:
        shutil.rmtree(workspace)
    return difference


def _difference(separator: SeparatorModel, exported: runtimes.Runtime) -> float:
    """Over two batch sizes and two lengths, neither a multiple of the stride."""
    reference = runtimes.keras_runtime(separator).run
    rng = np.random.default_rng(0)
    differences = []
    for batch, samples in ((1, separator.context + separator.sample_rate + 1), (2, 1001)):
        mixture = rng.uniform(-0.5, 0.5, (batch, samples, separator.channels)).astype(np.float32)
        outputs = exported.run(mixture)
        for name, expected in reference(mixture).items():
            fits = name in outputs and outputs[name].shape == expected.shape
            differences.append(np.abs(outputs[name] - expected).max() if fits else np.inf)
    return float(np.max(differences))


def _is_taken(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.exists()


def _is_only_a_savedmodel(path: Path) -> bool:
    own = {"saved_model.pb", "fingerprint.pb", "variables", "assets", "assets.extra"}
    return (path / "saved_model.pb").is_file() and {each.name for each in path.iterdir()} <= own
