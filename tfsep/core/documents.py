"""JSON that says what it is and in which version."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tfsep.core import files
from tfsep.core.decoding import read_text
from tfsep.core.errors import TfsepError


@dataclass(frozen=True)
class DocumentFormat:
    """A stored format. `version` is the one written; every earlier one must stay readable."""

    name: str
    version: int

    def stamp(self, content: dict[str, Any]) -> dict[str, Any]:
        return {"format": self.name, "version": self.version, **content}

    def write(self, path: Path, content: dict[str, Any]) -> None:
        files.write_json(path, self.stamp(content))

    def read(self, path: Path) -> dict[str, Any]:
        return self.parse(read_text(path), path)

    def parse(self, text: str | bytes, origin: Path) -> dict[str, Any]:
        """The content, without the stamp. Errors name `origin`."""
        try:
            content = json.loads(text)
        except ValueError as error:
            raise TfsepError(f"{origin}: truncated or not JSON ({error}).") from error
        if not isinstance(content, dict) or content.pop("format", None) != self.name:
            raise TfsepError(f"{origin}: not a {self.name} file.")
        version = content.pop("version", None)
        if not isinstance(version, int) or version < 1:
            raise TfsepError(f"{origin}: damaged: it has no valid format version.")
        if version > self.version:
            raise TfsepError(
                f"{origin}: written by a newer tfsep (format version {version}; "
                f"this one reads up to {self.version}). Upgrade tfsep."
            )
        return content
