"""Collect what is wrong with a file into one warning, or refuse it at the first fault."""

from dataclasses import dataclass

from tfsep.core.errors import TfsepError

_MOST_NAMED = 5
# One bad spot often shows as several faults in a row.
_SAME_SPOT_SECONDS = 1.0


@dataclass
class _Fault:
    what: str
    start: float
    end: float
    silence: float


class Faults:
    """Times are in seconds from the start of the decoded audio."""

    def __init__(self, strict: bool) -> None:
        self.strict = strict
        self.has_damage = False
        self._faults: list[_Fault] = []
        self._unnamed = 0
        self._since = 0.0

    def ignore_before(self, seconds: float) -> None:
        self._since = seconds

    def damage(self, at: float, silence: float = 0.0) -> None:
        self.refuse_if_strict(f"the file is corrupt: it cannot be decoded after {at:.1f} s")
        self.has_damage = True
        self.note("the file is damaged", at, silence)

    def cut(self, at: float, detail: str = "") -> None:
        self.refuse_if_strict(f"the file is truncated or corrupt: it ends at {at:.1f} s{detail}")
        self.has_damage = True
        self.note("the file is cut short", at)

    def refuse_if_strict(self, cause: str) -> None:
        if self.strict:
            raise TfsepError(cause)

    def note(self, what: str, at: float, silence: float = 0.0) -> None:
        """A fault that is no reason to refuse a file."""
        if at + silence < self._since:
            return
        same = (f for f in self._faults if f.what == what)
        near = (f for f in same if f.start - _SAME_SPOT_SECONDS < at < f.end + _SAME_SPOT_SECONDS)
        if fault := next(near, None):
            fault.start, fault.end = min(fault.start, at), max(fault.end, at + silence)
            fault.silence += silence
        elif len(self._faults) < _MOST_NAMED:
            self._faults.append(_Fault(what, at, at + silence, silence))
        else:
            self._unnamed += 1

    def summary(self) -> str:
        """Empty if nothing is wrong."""
        parts = [
            f"{fault.what} at {_time(fault.start)}"
            + (f", where {fault.silence:.2f} s are now silent" if fault.silence >= 0.005 else "")
            for fault in sorted(self._faults, key=lambda fault: fault.start)
        ]
        return "; ".join(
            parts + [f"and there are {self._unnamed} more faults"] * (self._unnamed > 0)
        )


def _time(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    clock = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{seconds:.1f} s" + (f" ({clock}:{rest:02})" if minutes else "")
