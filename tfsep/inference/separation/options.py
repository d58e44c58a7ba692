"""How a file is to be separated."""

import numbers
import re
from dataclasses import dataclass

from tfsep.audio.formats import check_bit_rate
from tfsep.core.errors import TfsepError

# What makes one stem differ from another of the same name, input and model.
_RECORDED = ("stream", "start", "duration", "bit_depth", "bitrate")
_LATEST_SECONDS = 1e9


@dataclass(frozen=True)
class Options:
    """The arguments of `Separator.separate_file`, which describes them."""

    format: str = "wav"
    bit_depth: str | int | None = None
    bitrate: int | None = None
    stream: int | str | None = None
    start: float = 0.0
    duration: float | None = None
    strict: bool = False
    overwrite: bool = False
    skip_existing: bool = False

    def __post_init__(self) -> None:
        check_bit_rate(self.format, self.bitrate)
        if not isinstance(self.start, numbers.Real) or not 0 <= self.start < _LATEST_SECONDS:
            raise TfsepError(f"start must be 0 or more seconds, not {self.start!r}.")
        duration = 1 if self.duration is None else self.duration
        if not isinstance(duration, numbers.Real) or not 0 < duration < _LATEST_SECONDS:
            raise TfsepError(f"duration must be more than 0 seconds, not {duration!r}.")

    def record(self) -> dict[str, str]:
        """Those that change a stem and are not at their defaults."""
        given = {name: getattr(self, name) for name in _RECORDED}
        given["start"] = self.start or None
        return {
            name: f"{value:.12g}" if isinstance(value, float) else re.sub(r"\W", "_", str(value))
            for name, value in given.items()
            if value is not None
        }
