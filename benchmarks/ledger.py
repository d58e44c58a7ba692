"""Results that are kept in the repository, so that a long benchmark resumes on any machine."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tfsep.core.documents import DocumentFormat

FORMAT = DocumentFormat("tfsep-benchmark", 1)
FOLDER = Path(__file__).parent / "results"


class Ledger:
    """A JSON Lines file with a line for each run. To repeat a run, delete its line.

    A run is a dict of all that decides its result, so one with a changed setting is a new run.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def entries(self) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        """Each run with its result."""
        # Read every time, since two processes may share the work.
        lines = self._path.read_text("utf-8").splitlines() if self._path.exists() else []
        parsed = (FORMAT.parse(line, self._path) for line in lines)
        return [(each["run"], each["result"]) for each in parsed]

    def get(self, run: dict[str, Any]) -> dict[str, Any] | None:
        wanted = name(run)
        return next((result for each, result in self.entries() if name(each) == wanted), None)

    def fill(self, run: dict[str, Any], measure: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """The stored result, or else that of `measure` with the processor time that it took."""
        if (result := self.get(run)) is None:
            start = _processor_seconds()
            result = measure()
            result.setdefault("cpu_seconds", round(_processor_seconds() - start))
            line = json.dumps(FORMAT.stamp({"run": run, "result": result}), allow_nan=False)
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as ledger:
                ledger.write(line + "\n")
        return result


def name(run: dict[str, Any]) -> str:
    """A short name that only this run has, for its folder."""
    return hashlib.sha256(json.dumps(run, sort_keys=True).encode()).hexdigest()[:12]


def _processor_seconds() -> float:
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])
