"""An open model that knows which one it is, and can be sent to another process."""

import functools
import hashlib
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np

from tfsep.core import model_files, plugins
from tfsep.core.errors import TfsepError
from tfsep.core.files import user_path
from tfsep.inference.runtimes import Runtime, open_runtime
from tfsep.inference.separation.provenance import fingerprint

_OPENING = threading.Lock()


class ModelHandle:
    """A stored model is pickled as its path. Each process then opens it once, on first use."""

    def __init__(self, model: Any, block_seconds: float | None = None) -> None:
        self._runtime: Runtime | None = open_runtime(model)
        self._block_seconds = block_seconds
        self._model, self._stored = model, None
        self._imports = tuple(plugins.loaded())
        if isinstance(model, str | os.PathLike):
            path = model_files.locate(model)
            # A preset goes by its name, since another machine installs it elsewhere.
            self._model = path.absolute() if path == user_path(model) else model
            self._stored = _stored_digest(path)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_runtime": None}

    @property
    def runtime(self) -> Runtime:
        if self._runtime is None:
            with _OPENING:
                plugins.load(self._imports)
                if self._stored:
                    self._runtime = _reopened(self._model, self._stored, os.getpid())
                else:
                    self._runtime = open_runtime(self._model)
        return self._runtime

    @property
    def block_seconds(self) -> float:
        return self._block_seconds or self.runtime.block_seconds

    @property
    def digest(self) -> str:
        """Changes with the weights."""
        if self._stored:
            return self._stored
        digest = hashlib.sha256()
        for weights in self._model.get_weights():
            digest.update(np.asarray(weights).tobytes())
        return digest.hexdigest()[:16]


# By process, because a forked child inherits a runtime without its threads.
@functools.lru_cache(maxsize=2)
def _reopened(model: str | Path, digest: str, _process: int) -> Runtime:
    runtime = open_runtime(model)
    if _stored_digest(model_files.locate(model)) != digest:
        raise TfsepError(f"{model}: this is no longer the model that the work was begun with.")
    return runtime


def _stored_digest(path: Path) -> str:
    inside = [path / model_files.DESCRIPTION, path / model_files.WEIGHTS]
    if not inside[0].is_file():
        inside = [path / "saved_model.pb", *sorted(path.glob("variables/*"))]
    parts = [fingerprint(each) for each in (path, *inside) if each.is_file()]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]
