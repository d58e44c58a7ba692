"""A run folder, which a kill at any moment leaves consistent.

    run.json                   the settings and the data
    checkpoint.npz             all weights and optimizers, and the log, after the last epoch
    model.json, weights.npz    the best network so far
    log.csv                    the checkpoint's log, for people

Each file is replaced atomically. The checkpoint is written last, so an epoch either counts or is
done again.
"""

import csv
import io
import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import tfsep
from tfsep.core import arrays, files, locks, model_files, partials
from tfsep.core.documents import DocumentFormat
from tfsep.core.errors import TfsepError
from tfsep.training.config import Config
from tfsep.training.configuring import completed
from tfsep.training.dotted_names import dotted
from tfsep.training.phases import History

logger = logging.getLogger(__name__)

_RUN = DocumentFormat("tfsep-run", 1)
_CHECKPOINT = DocumentFormat("tfsep-checkpoint", 1)
# These change neither the shape of the checkpoint nor which batches come next.
_FREE_TO_CHANGE = (
    "epochs",
    "patience",
    "learning_rate",
    "decay_epochs",
    "average_weights",
    "strategy",
    "xla",
    "fine_tune_epochs",
    "fine_tune_learning_rate",
)


class Run:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._description = folder / model_files.RUN_DESCRIPTION
        self._checkpoint = folder / "checkpoint.npz"

    @property
    def has_checkpoint(self) -> bool:
        return self._checkpoint.exists()

    def stored(self, section: str) -> dict[str, Any]:
        """Its "settings" or "data", if it has trained. What is damaged is left to `check`."""
        try:
            return dict(_RUN.read(self._description)[section]) if self.has_checkpoint else {}
        except (KeyError, TypeError, ValueError):
            return {}

    def began_from(self, init: str) -> bool:
        return self.has_checkpoint and _RUN.read(self._description).get("init") == init

    def check(self, config: Config, data: dict[str, Any], init: str | None) -> None:
        """Refuse a folder that holds something else, or a run that these would not continue."""
        if not self._description.exists():
            if self.folder.is_file() or any(self.folder.glob("[!.]*")):
                raise TfsepError(f"{self.folder} exists and is not a run. Choose another folder.")
            return
        stored = _RUN.read(self._description)
        if not self.has_checkpoint:
            if (self.folder / "log.csv").exists():
                raise TfsepError(
                    f"{self.folder} has lost its checkpoint. "
                    "Start a new run from its model, with --init."
                )
            return
        try:
            before = dotted(completed(stored["settings"]).model_dump(mode="json"))
            same_data = stored["data"]["tracks"] == data["tracks"]
        except (KeyError, TypeError, TfsepError) as error:
            raise TfsepError(f"{self._description}: damaged: {error}") from error
        now = dotted(config.model_dump(mode="json"))
        changes = [
            f"{name} was {value}, not {now.get(name)}"
            for name, value in before.items()
            if name not in _FREE_TO_CHANGE and value != now.get(name)
        ] + ([] if same_data else ["its data had other tracks"])
        if init is not None and init != stored.get("init"):
            changes.append(f"it did not start from {init}")
        if changes:
            raise TfsepError(
                f"{self.folder} holds a different run: {'; '.join(changes[:3])}. Repeat its "
                "command to resume it, or choose another folder and start from it with --init."
            )

    @contextmanager
    def claim(self, config: Config, data: dict[str, Any], init: str | None) -> Iterator[None]:
        """Describe the run, and keep other processes out of it."""
        with locks.exclusive(self.folder, "training"):
            self.check(config, data, init)
            for folder in self.folder.glob("[!.]*"):
                partials.clear_abandoned(folder)
            if self.has_checkpoint:
                init = _RUN.read(self._description).get("init")
            description = {"tfsep": tfsep.__version__, "init": init, "data": data}
            _RUN.write(
                self._description, {**description, "settings": config.model_dump(mode="json")}
            )
            yield

    def save_checkpoint(self, state: Sequence[np.ndarray], history: History) -> None:
        header = json.dumps(_CHECKPOINT.stamp({"history": history})).encode()
        arrays.write_arrays(self._checkpoint, [np.frombuffer(header, np.uint8), *state])
        self._write_log(history)

    def history(self) -> History:
        """From the checkpoint, as log.csv may have been locked."""
        header, *_ = arrays.read_arrays(self._checkpoint)
        return _CHECKPOINT.parse(header.tobytes(), self._checkpoint)["history"]

    def restore(self, variables: Sequence[Any]) -> History:
        header, *state = arrays.read_arrays(self._checkpoint)
        history = _CHECKPOINT.parse(header.tobytes(), self._checkpoint)["history"]
        arrays.assign(variables, state, self._checkpoint)
        self._write_log(history)
        return history

    def _write_log(self, history: History) -> None:
        table = io.StringIO()
        writer = csv.DictWriter(table, list({name: None for row in history for name in row}))
        writer.writeheader()
        writer.writerows({name: f"{value:.7g}" for name, value in row.items()} for row in history)
        try:
            files.write_text(self.folder / "log.csv", table.getvalue())
        except PermissionError as error:
            # A spreadsheet on Windows locks it. The checkpoint has the log too, so nothing is lost.
            logger.warning("%s is not up to date: %s.", error.filename, error.strerror)
