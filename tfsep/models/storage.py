"""A model folder: `model.json` names a network and its settings, beside its weights.

Neither file can hold code: the name is looked up in `NETWORKS`, and the weights are plain arrays.
"""

import importlib
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import keras

from tfsep.core import arrays, model_files
from tfsep.core.errors import TfsepError, raise_if_out_of_memory
from tfsep.core.model_files import DESCRIPTION, FORMAT, WEIGHTS
from tfsep.models.keras_configs import cause_of, refuse_foreign, uncompiled
from tfsep.models.network import Network, network_of
from tfsep.models.registry import NETWORKS
from tfsep.models.separation.separator import SeparatorModel


def save(model: Any, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a network, or that of an objective, to `folder`: a valid `--model` and `--init`.

    >>> network = tfsep.models.BandSplit(features=8, dilations=[1])
    >>> network.build()
    >>> tfsep.models.save(network, "saved", overwrite=True)
    >>> tfsep.models.load("saved").features
    8
    """
    model, folder = network_of(model), Path(folder)
    description = describe(model)
    model.require_weights()
    if not overwrite and (folder / DESCRIPTION).exists():
        raise TfsepError(f"{folder} already holds a model. Pass overwrite=True to replace it.")
    arrays.write_arrays(folder / WEIGHTS, model.get_weights())
    FORMAT.write(folder / DESCRIPTION, description)


def describe(network: Network) -> dict[str, Any]:
    """The content of `model.json`."""
    name, settings = NETWORKS.describe(network)
    try:
        refuse_foreign(settings)
    except TfsepError as error:
        raise TfsepError(
            f"This {type(network).__name__} could not be loaded again. {error}"
        ) from None
    description = {"network": name, "settings": settings}
    if isinstance(network, SeparatorModel) and not network.is_builtin:
        # A user's code may set these itself, and may have changed by the time it is loaded.
        description["audio"] = _audio(network)
    return description


def load(model: str | os.PathLike[str] = model_files.DEFAULT) -> Any:
    """The Keras network in a run folder, model folder or `.keras` file, or the bundled one.

    A user's own network must have been registered, by importing the module that defines it.
    """
    folder = model_files.locate(model)
    if folder.suffix == ".keras" and folder.is_file():
        return _load_keras_file(folder)
    if not (folder / DESCRIPTION).is_file():
        raise TfsepError(model_files.why_no_model(folder))
    description = FORMAT.read(folder / DESCRIPTION)
    try:
        network = NETWORKS.create(description["network"], description["settings"])
        if "audio" in description and description["audio"] != _audio(network):
            raise TfsepError(
                f"it was saved with {description['audio']}, but its code now gives "
                f"{_audio(network)}."
            )
    except (KeyError, TypeError, AttributeError, TfsepError) as error:
        raise TfsepError(f"{folder / DESCRIPTION}: cannot build this model: {error}") from error
    if not network.built:
        network.build()
    arrays.assign(network.weights, arrays.read_arrays(folder / WEIGHTS), folder / WEIGHTS)
    return network


def as_network(model: Any) -> Network:
    """The network at a path or in an objective, or `model` itself."""
    return load(model) if isinstance(model, str | os.PathLike) else network_of(model)


def _audio(network: SeparatorModel) -> dict[str, Any]:
    rate, channels = int(network.sample_rate), int(network.channels)
    return {"sources": list(network.sources), "sample_rate": rate, "channels": channels}


def _load_keras_file(path: Path) -> Network:
    # The file may hold an objective, and Keras knows those classes only once they are imported.
    importlib.import_module("tfsep.objectives")
    try:
        refuse_foreign(uncompiled(json.loads(zipfile.Path(path, "config.json").read_bytes())))
        return network_of(keras.saving.load_model(path, compile=False, safe_mode=True))
    except Exception as error:  # Keras raises whatever its unzipping and parsing raise.
        raise_if_out_of_memory(error)
        reason = str(error) if isinstance(error, TfsepError) else cause_of(error)
        if not zipfile.is_zipfile(path):
            reason = "it is truncated or foreign"
        raise TfsepError(f"{path}: cannot load this Keras file: {reason}") from error
