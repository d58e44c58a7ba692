"""Numbers with a decimal point or a decimal comma, and with or without grouped digits."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from tfsep.core.errors import TfsepError

_NUMBER = re.compile(
    r"""(?P<sign>[+-]?)
        (?=[.,]?\d)
        (?P<whole> \d* | [1-9]\d{0,2} (?P<group>[.,'’_ ]) \d{3} (?:(?P=group)\d{3})* )
        (?: (?!(?P=group)) (?P<decimal>\.|,(?=\d)) (?P<fraction>\d*) )?
        (?P<exponent>[eE][+-]?\d+)?
    """,
    re.VERBOSE,
)
# One mark before exactly three digits may be a decimal mark or may group thousands.
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")


@dataclass(frozen=True)
class Notation:
    """The marks that a file's unambiguous numbers use, by which its other numbers are read."""

    decimal_marks: frozenset[str] = frozenset()
    group_marks: frozenset[str] = frozenset()

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Notation":
        clear = [text for text in map(_plain, texts) if not _TWO_READINGS.fullmatch(text)]
        matches = [match for text in clear if (match := _NUMBER.fullmatch(text))]
        return cls(
            frozenset(match["decimal"] for match in matches if match["decimal"]),
            frozenset(match["group"] for match in matches if match["group"]),
        )

    def parse(self, text: str) -> float:
        plain = _plain(text)
        if unclear := _TWO_READINGS.fullmatch(plain):
            return self._choose_reading(plain, unclear["mark"])
        if (match := _NUMBER.fullmatch(plain)) is None:
            raise TfsepError(f"{text.strip()!r:.60} is not a number.")
        whole = re.sub(r"\D", "", match["whole"])
        value = float(f"{match['sign']}0{whole}.{match['fraction'] or 0}{match['exponent'] or ''}")
        if not math.isfinite(value):
            raise TfsepError(f"{text.strip()!r:.60} is too large.")
        return value

    def _choose_reading(self, text: str, mark: str) -> float:
        fraction, thousands = text.replace(mark, "."), text.replace(mark, "")
        is_decimal = mark in (self.decimal_marks or {"."} - self.group_marks)
        if is_decimal != (mark in self.group_marks):
            return float(fraction if is_decimal else thousands)
        raise TfsepError(
            f"{text!r} could be a fraction or thousands. Write {fraction}0 or {thousands}."
        )


def parse_number(text: str) -> float:
    """Read a finite number such as `0.5`, `0,5`, `2e-3`, `1.234,5` or `44 100`.

    `1.234` has a decimal point. `1,234` is refused, since it may be a fraction or thousands.
    """
    return Notation().parse(text)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(_plain(text)) is not None


def _plain(text: str) -> str:
    """With ASCII for typographic minus signs, fixed spaces and full-width digits."""
    if not text.isascii():
        # NFKC alone would read 10² as 102.
        text = "".join(
            each if unicodedata.category(each) == "No" else unicodedata.normalize("NFKC", each)
            for each in text.replace("−", "-").replace("–", "-")
        )
    return text.strip()
