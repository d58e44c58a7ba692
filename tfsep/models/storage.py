"""A model folder: `model.json` names a network and its settings, beside its weights.

Neither file can hold code: the name is looked up in `NETWORKS`, and the weights are plain arrays.
"""

import os
import zipfile
from pathlib import Path
from typing import Any

import keras

from tfsep.core import arrays, model_files
from tfsep.core.documents import DocumentFormat
from tfsep.core.errors import TfsepError, first_line
from tfsep.core.model_files import DESCRIPTION, WEIGHTS
from tfsep.models.network import Network, network_of
from tfsep.models.registry import NETWORKS

_FORMAT = DocumentFormat("tfsep-model", 1)

network_name = NETWORKS.name_of


def save(model: Any, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write `model` to `folder`, which is then a valid `--model` and `--init`."""
    model, folder = network_of(model), Path(folder)
    description = dict(zip(("network", "settings"), NETWORKS.describe(model), strict=True))
    model.require_weights()
    if not overwrite and (folder / DESCRIPTION).exists():
        raise TfsepError(f"{folder} already holds a model. Pass overwrite=True to replace it.")
    arrays.write_arrays(folder / WEIGHTS, model.get_weights())
    _FORMAT.write(folder / DESCRIPTION, description)


def load(model: str | os.PathLike[str] = model_files.DEFAULT) -> Any:
    """The Keras model in a run folder, model folder or `.keras` file, or the bundled one."""
    folder = model_files.locate(model)
    if folder.suffix == ".keras" and folder.is_file():
        return _load_keras_file(folder)
    if not (folder / DESCRIPTION).is_file():
        raise TfsepError(model_files.why_no_model(folder))
    description = _FORMAT.read(folder / DESCRIPTION)
    try:
        network = NETWORKS.create(description["network"], description["settings"])
    except (KeyError, TypeError, TfsepError) as error:
        raise TfsepError(f"{folder / DESCRIPTION}: cannot build this model: {error}") from error
    network.build()
    arrays.assign(network.weights, arrays.read_arrays(folder / WEIGHTS), folder / WEIGHTS)
    return network


def _load_keras_file(path: Path) -> Network:
    try:
        return network_of(keras.saving.load_model(path, compile=False, safe_mode=True))
    except Exception as error:  # Keras raises whatever its unzipping and parsing raise.
        reason = "it is truncated or foreign" if not zipfile.is_zipfile(path) else first_line(error)
        raise TfsepError(f"{path}: cannot load this Keras file: {reason}") from error
