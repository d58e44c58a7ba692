"""What a stem's name says about it, and so which source it belongs to.

A stem's name is a word or a few, such as `lead_vocals_2`. Where a corpus or the user states
its group, that comes first, as in `bass/tuba`.
"""

import functools
import re
import unicodedata
from collections.abc import Collection, Iterator

from tfsep.corpora.instruments import GROUP_OF, INSTRUMENT_WORDS, WORDS
from tfsep.corpora.names import FOUR_STEMS, plain_stem

_WORD = re.compile(r"\d+|[A-Z]+(?=[A-Z][a-z]{2})|[A-Z]*[^\W\d_A-Z]+|[A-Z]+")
_LONG_WORD = re.compile("|".join(sorted((w for w in WORDS if len(w) > 2), key=len, reverse=True)))
_NEGATIONS = {"no", "non", "without", "minus"}
# "Vocal FX" is a voice, and "other keys" are keys.
_VAGUE = {"effects", "other", "music", "instrument", "sampler", "ambience", "noise", "scratch"}
_KINDS = {
    ("backing", "vocals"): "backing_vocals",
    ("harmony", "vocals"): "backing_vocals",
    ("backing", "singer"): "backing_vocals",
    ("lead", "vocals"): "lead_vocals",
    ("main", "vocals"): "lead_vocals",
    ("lead", "singer"): "lead_vocals",
    ("acoustic", "guitar"): "acoustic_guitar",
    ("electric", "guitar"): "electric_guitar",
}


def split_words(text: str) -> list[str]:
    """`LeadVox2` gives "lead", "vox" and "2"."""
    return [word.casefold() for word in _WORD.findall(unicodedata.normalize("NFKC", text))]


@functools.lru_cache(4096)
def stem_name(text: str) -> str:
    """One name for `Lead Vocal`, `03_LeadVox` and `LEADVOCALS`: "lead_vocals"."""
    words = split_words(text)
    while len(words) > 1 and words[0].isdecimal():
        words = words[1:]
    name = "_".join(_usual_words(words)) or "unnamed"
    is_instrumental = name in {f"{negation}_vocals" for negation in _NEGATIONS}
    return "accompaniment" if is_instrumental else plain_stem("".join(words)) or name


@functools.lru_cache(4096)
def lineage(stem: str) -> tuple[str, ...]:
    """The names that `stem` answers to, from its own to the widest.

    `violin_2` gives violin_2, violin, strings and other. The last is one of `FOUR_STEMS`, unless
    the name does not tell whether it is a voice.
    """
    group, *members = stem.split("/")
    groups, names = _groups(group), [stem]
    for member in reversed(members):
        own = _groups(member)
        # The stated group has the last word: the "synth voice" among the strings is no singer.
        agreeing = own if own[-1:] == groups[-1:] else ()
        names += [name for name in (member, _unnumbered(member), *agreeing) if name not in groups]
    names = [name for name in names if name not in FOUR_STEMS]
    return tuple(dict.fromkeys((*names, group, _unnumbered(group), *groups)))


def family(stem: str) -> str | None:
    """Which of `FOUR_STEMS` it is part of, or `None` if it may or may not be a voice."""
    return widest if (widest := lineage(stem)[-1]) in FOUR_STEMS else None


def owner(stem: str, sources: Collection[str]) -> str | None:
    """The narrowest of `sources` that `stem` answers to."""
    return next((name for name in lineage(stem) if name in sources), None)


def is_known(name: str) -> bool:
    """Whether it names an instrument and nothing else, as `bass_di` does and `piano_man` not."""
    usual = WORDS.values()
    words = name.replace("backing_vocals", "vocals").split("_")
    return name in ("mixture", "accompaniment") or (
        family(name) is not None and all(word in usual or word.isdecimal() for word in words)
    )


def _usual_words(words: list[str]) -> Iterator[str]:
    while words:
        # "hi hat" and "bass drum" are one word each.
        if len(words) > 1 and (joined := words[0] + words[1]) in WORDS and joined != "bassdrums":
            word, words = joined, words[2:]
        else:
            word, *words = words
        parts = _LONG_WORD.findall(word)
        if word in WORDS or "".join(parts) != word:
            parts = [word]
        yield from (WORDS.get(part, part) for part in parts)


def _groups(name: str) -> tuple[str, ...]:
    words = name.split("_")
    named = [word for word in words if word in INSTRUMENT_WORDS]
    named = [word for word in named if word not in _VAGUE] or named
    if not named or _NEGATIONS & set(words):
        return ()
    kinds = [kind for pair, kind in _KINDS.items() if set(pair) <= set(words)]
    chains = [_chain(word) for word in (*named, *kinds)]
    families = {chain[-1] for chain in chains}
    if len(families) > 1 and ("vocals" in families or {"drums", "bass"} <= families):
        return ()
    # A bass guitar and synth drums are bass and drums, but a bass clarinet is a clarinet.
    if len(families) > 1 and not any("wind" in chain for chain in chains):
        chains = [chain for chain in chains if chain[-1] != "other"]
    return max(reversed(chains), key=len)


def _chain(word: str) -> tuple[str, ...]:
    return (word, *_chain(GROUP_OF[word])) if word in GROUP_OF else (word,)


def _unnumbered(name: str) -> str:
    return re.sub(r"(_\d+)+$", "", name)
