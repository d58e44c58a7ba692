"""Which recipes come with tfsep. It lies here so that listing them never waits for TensorFlow."""

from pathlib import Path
from typing import Any

import yaml

FOLDER = Path(__file__).parents[1] / "training" / "recipes"


def recipes() -> dict[str, str]:
    """A one-line summary of each recipe, by name."""
    return {name: content(name)["summary"] for name in names()}


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def content(name: str) -> dict[str, Any]:
    return yaml.safe_load((FOLDER / f"{name}.yaml").read_text(encoding="utf-8"))
