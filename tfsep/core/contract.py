"""What a caller must know to feed a separator. It travels inside every export."""

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from tfsep.core.documents import DocumentFormat
from tfsep.core.errors import TfsepError

INPUT_NAME = "mixture"
ACTIVITY = "activity"
ONNX_METADATA_KEY = "tfsep"
SAVEDMODEL_ASSET = Path("assets.extra", "tfsep.json")

_FORMAT = DocumentFormat("tfsep-contract", 1)


@dataclass(frozen=True)
class Contract:
    """A separator maps `(batch, samples, channels)` to one waveform of that shape per source.

    Attributes:
        context: The output between two multiples of `stride` depends on no input further than
            this many samples outside them.
        stride: Shifting the input by a multiple of this shifts the output alike.
        detects: Whether there is also an output `activity`, `(batch, samples)`: how likely it is
            that someone sings.
    """

    sample_rate: int
    channels: int
    sources: tuple[str, ...]
    context: int
    stride: int
    detects: bool = False

    def __post_init__(self) -> None:
        check_sources(self.sources)
        counts = (self.sample_rate, self.channels, self.context + 1, self.stride)
        if not all(isinstance(count, int) and count > 0 for count in counts) or self.channels > 2:
            raise TfsepError(f"No separator can have {self}.")

    def to_json(self) -> str:
        return json.dumps(_FORMAT.stamp(asdict(self)))

    @classmethod
    def from_json(cls, text: str, origin: Path) -> Self:
        fields = _FORMAT.parse(text, origin)
        try:
            return cls(**{**fields, "sources": tuple(fields["sources"])})
        except (KeyError, TypeError, TfsepError) as error:
            raise TfsepError(f"{origin}: its description is damaged: {error}") from error


def check_sources(sources: tuple[str, ...]) -> None:
    """Sources name files and graph outputs, so a model from elsewhere must not choose a path."""
    plain = {name for name in sources if re.fullmatch(r"[a-z][a-z0-9_]*", name)}
    if not 2 <= len(sources) == len(plain - {INPUT_NAME, ACTIVITY}):
        raise TfsepError(
            f"sources must be two or more different lower-case words, not {list(sources)}."
        )
