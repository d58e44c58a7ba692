"""The folder of an adaptation, which a kill at any moment leaves usable.

adaptation.json            what is adapted to what, the time used, and the scores
checkpoint.npz             the count of steps, and the student's weights and optimizer
model.json, weights.npz    the model that is kept
teacher/                   the copy of the student that teaches, after the first round
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pydantic

from tfsep.core import arrays, locks, model_files
from tfsep.core.documents import DocumentFormat
from tfsep.core.errors import TfsepError, first_line

_FORMAT = DocumentFormat("tfsep-adaptation", 1)


class Record(pydantic.BaseModel):
    """The content of adaptation.json.

    Attributes:
        model, teacher, music, valid: Digests, so that each may move.
        seconds: The time used by all commands so far.
        finished_minutes: The largest budget that has been used to its end.
        kept_step: The step of the model in the folder. At 0 it is the original.
        teacher_step: The step at which the student last became the teacher, or 0.
        before, after: The scores of the original and of that model, on `valid_tracks` tracks.
    """

    model: str
    teacher: str
    music: str
    seconds: float = 0
    finished_minutes: float = 0
    kept_step: int = 0
    teacher_step: int = 0
    valid: str | None = None
    valid_tracks: int | None = None
    before: dict[str, float] = {}
    after: dict[str, float] = {}


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.teacher = path, path / "teacher"
        self._record, self._checkpoint = path / "adaptation.json", path / "checkpoint.npz"

    @property
    def has_model(self) -> bool:
        return _holds_model(self.path)

    @property
    def has_teacher(self) -> bool:
        return _holds_model(self.teacher)

    @contextmanager
    def claim(self, new: Record) -> Iterator[Record]:
        """Keep other processes out, and give the record to carry on from."""
        if not self._record.exists() and (self.path.is_file() or any(self.path.glob("[!.]*"))):
            raise TfsepError(f"{self.path} exists and is not an adaptation. Choose another folder.")
        is_new, is_ours = not self.path.exists(), False
        try:
            with locks.exclusive(self.path, "adapting"):
                is_ours = is_new
                yield self._continued(new) if self._record.exists() else new
        finally:
            # Bad music leaves nothing behind.
            if is_ours and not self._record.exists():
                with suppress(OSError):
                    (self.path / locks.NAME).unlink(missing_ok=True)
                    self.path.rmdir()

    def record(self) -> Record:
        try:
            return Record.model_validate(_FORMAT.read(self._record))
        except pydantic.ValidationError as error:
            raise TfsepError(f"{self._record}: damaged: {first_line(error)}") from error

    def write(self, record: Record) -> None:
        _FORMAT.write(self._record, record.model_dump())

    def save_checkpoint(self, state: Sequence[np.ndarray], steps: int) -> None:
        arrays.write_arrays(self._checkpoint, [np.array(steps), *state])

    def read_checkpoint(self, like: Sequence[np.ndarray]) -> tuple[list[np.ndarray], int] | None:
        if not self._checkpoint.exists():
            return None
        stored = arrays.read_arrays(self._checkpoint)
        if [each.shape for each in stored] != [(), *(each.shape for each in like)]:
            raise TfsepError(f"{self._checkpoint}: its arrays belong to a different network.")
        return stored[1:], int(stored[0])

    def _continued(self, new: Record) -> Record:
        stored = self.record()
        for name, other in [("model", "another"), ("teacher", "another"), ("music", "other")]:
            if getattr(stored, name) != getattr(new, name):
                raise TfsepError(
                    f"{self.path} was begun with {other} {name}. Repeat its command to resume it, "
                    f"or choose another folder, with --model {self.path} to start from this one."
                )
        return stored


def _holds_model(folder: Path) -> bool:
    return all((folder / name).exists() for name in (model_files.DESCRIPTION, model_files.WEIGHTS))
