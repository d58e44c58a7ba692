"""The little of JAMS, a JSON format for annotations, that the readers need."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from tfsep.core.errors import TfsepError
from tfsep.text import read_text


class Observation(NamedTuple):
    time: float
    value: Any
    confidence: float


def is_jams(path: Path) -> bool:
    return path.suffix.lower() == ".jams"


def read_jams(path: Path, kind: str) -> list[Observation] | None:
    """The first annotation of that `kind`, if there is one.

    The kind is its namespace, unless its sandbox has an `annotation_type` as in GTZAN-Rhythm.
    """
    document = read_json(path)
    try:
        for annotation in document["annotations"]:
            sandbox = annotation.get("sandbox") or {}
            if (sandbox.get("annotation_type") or annotation["namespace"]).strip() == kind:
                return [_observation(each) for each in annotation["data"]]
    except KeyError as error:
        raise TfsepError(f"{path}: not a JAMS file, as it lacks a field {error}.") from error
    except (AttributeError, TypeError, ValueError) as error:
        raise TfsepError(f"{path}: not a JAMS file ({error}).") from error
    return None


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise TfsepError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}).") from error


def _observation(fields: dict[str, Any]) -> Observation:
    if not 0 <= (time := float(fields["time"])) < math.inf:
        raise ValueError(f"{time:g} is not a time")
    # Most namespaces allow anything as a confidence.
    confidence = fields.get("confidence")
    return Observation(
        time, fields["value"], confidence if isinstance(confidence, int | float) else 0
    )
