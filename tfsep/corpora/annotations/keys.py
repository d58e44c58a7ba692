"""The key of a piece."""

import os
import re
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.corpora.annotations.jams import is_jams, read_jams
from tfsep.corpora.annotations.words import read_word

_TONICS = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
KEYS = tuple(f"{tonic} {mode}" for mode in ("major", "minor") for tonic in _TONICS)

_SHIFTS = {"": 0, "#": 1, "♯": 1, "b": -1, "♭": -1}
_TONIC = r"(?P<letter>[A-G])(?P<accidental>[#♯b♭]?)[\s:]*"
_KEY = re.compile(rf"{_TONIC}(?P<mode>maj(or)?|min(or)?|(?-i:m))", re.IGNORECASE)
_NO_ONE_KEY = re.compile(
    rf"[-−]1|[-xn]|none|unknown|silence|{_TONIC}(other|\w+ian|m\w+\s*[|/].+)", re.IGNORECASE
)


def read_key(path: str | os.PathLike[str]) -> str | None:
    """One of the 24 keys, such as "Eb minor". `None` if it is unknown, modal or changes.

    Takes a name such as `D major`, `d#:min` or `F#m`, JAMS, or the number that Lerch gives
    GTZAN's keys: 0 to 11 for major and 12 to 23 for minor, both from A, and -1 for unknown.
    """
    path = Path(path)
    if is_jams(path):
        keys = {_key(str(each.value), str(path)) for each in read_jams(path, "key_mode") or []}
        return keys.pop() if len(keys) == 1 else None
    row = read_word(path, "key")
    return _key(row["key"], f"{path}, line {row.line}") if row else None


def _key(text: str, place: str) -> str | None:
    if text.isdecimal() and int(text) < len(KEYS):
        is_minor, above_a = divmod(int(text), 12)
        return KEYS[12 * is_minor + (_TONICS.index("A") + above_a) % 12]
    if named := _KEY.fullmatch(text):
        tonic = _TONICS.index(named["letter"].upper()) + _SHIFTS[named["accidental"].lower()]
        return KEYS[12 * (not named["mode"].lower().startswith("maj")) + tonic % 12]
    if _NO_ONE_KEY.fullmatch(text):
        return None
    raise TfsepError(f'{place}: {text!r:.60} is not a key such as "D major", nor -1 to 23.')
