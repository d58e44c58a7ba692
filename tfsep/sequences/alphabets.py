"""What the elements of each kind of sequence stand for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal

import librosa
import numpy as np

Kind = Literal["characters", "words", "piano-roll", "audio", "copy"]

TEXT_KINDS = ("characters", "words")
# How many values an element can take. A piano roll has one bit for each key instead.
CLASSES = {"piano-roll": 88, "audio": 256, "copy": 10}
# Stands before a sequence's start, and for targets that do not count.
NOTHING = -1
UNKNOWN = "<unk>"

_VOCABULARY_LIMIT = 10000
_MU = 255


def tokens_of(text: str, kind: str) -> list[str]:
    """The end of a line counts as a word."""
    # Some systems store "ä" as two characters.
    text = unicodedata.normalize("NFC", text)
    return list(text) if kind == "characters" else re.findall(r"\S+|\n", text)


def text_of(tokens: Iterable[str], kind: str) -> str:
    if kind == "characters":
        return "".join(tokens)
    return re.sub(r" ?\n ?", "\n", " ".join(tokens))


def vocabulary_of(tokens: Iterable[str]) -> tuple[str, ...]:
    """`UNKNOWN`, then the commonest tokens: 10,000 in all, as in the Penn Treebank."""
    counts = Counter(token for token in tokens if token != UNKNOWN)
    return (UNKNOWN, *(token for token, _ in counts.most_common(_VOCABULARY_LIMIT - 1)))


def numbered(tokens: Iterable[str], vocabulary: Sequence[str]) -> np.ndarray:
    """A token that is not in the vocabulary gets the number of its first entry."""
    numbers = {token: number for number, token in enumerate(vocabulary)}
    return np.fromiter((numbers.get(token, 0) for token in tokens), np.int32)


def to_mu_law(samples: np.ndarray) -> np.ndarray:
    """From −1 … 1 to 0 … 255, by sign(x)·ln(1 + μ|x|) / ln(1 + μ)."""
    compressed = librosa.mu_compress(np.clip(samples, -1, 1), mu=_MU, quantize=False)
    # librosa's own levels lie elsewhere than those that stored models have learned.
    return np.floor((compressed + 1) / 2 * _MU + 0.5).astype(np.int32)


def from_mu_law(levels: np.ndarray) -> np.ndarray:
    return librosa.mu_expand(2 * levels / _MU - 1, mu=_MU, quantize=False).astype(np.float32)
