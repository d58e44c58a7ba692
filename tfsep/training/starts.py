"""Know the model that a run began from, wherever it lies now."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tfsep import models
from tfsep.core import model_files


def weights_digest(model: str | os.PathLike[str]) -> str:
    digest = hashlib.sha256()
    for weights in models.load(model).get_weights():
        digest.update(weights.tobytes())
    return digest.hexdigest()[:16]


def began_from(stored: Mapping[str, Any], init: str) -> bool:
    """Whether `init` is the start in a run's description: the same place, or the same weights."""
    if not isinstance(before := stored.get("init"), str):
        return False
    if init == before or _place(init) == _place(before):
        return True
    if digest := stored["data"].get("init_weights"):
        return weights_digest(init) == digest
    # Version 1 has only the path. If that is gone, this is taken to be where it went.
    return not _place(before).exists()


def _place(model: str) -> Path:
    return model_files.locate(model).resolve()
