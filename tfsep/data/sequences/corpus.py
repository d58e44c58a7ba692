"""A text file, a `.mat` of piano rolls or a folder of audio, divided into its parts."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tfsep import audio, corpora
from tfsep.core.errors import TfsepError
from tfsep.core.files import user_path
from tfsep.data.arguments import tracks_in
from tfsep.data.stems import Stem, cached_mixtures
from tfsep.sequences import alphabets, rolls
from tfsep.text import read_text

logger = logging.getLogger(__name__)

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_HELD_OUT = 0.1


@dataclass(frozen=True)
class MuLaw:
    """The levels of a cached recording from `first` up to `end`, sliced like an array."""

    stem: Stem
    first: int
    end: int

    def __len__(self) -> int:
        return self.end - self.first

    def __getitem__(self, part: slice) -> np.ndarray:
        start, stop, _ = part.indices(len(self))
        return alphabets.to_mu_law(self.stem.read(self.first + start, max(stop - start, 0))[0])


def kind_of(data: Paths) -> str:
    """Text is taken as characters."""
    kinds = set()
    for path in paths(data):
        if path.is_dir() and not any(audio.find_audio(path)):
            raise TfsepError(f"{path}: found no audio. Text and .mat files are named one by one.")
        is_audio = path.is_dir() or audio.is_audio_name(path.name)
        is_roll = path.suffix.lower() == ".mat"
        kinds.add("audio" if is_audio else "piano-roll" if is_roll else "characters")
    if len(kinds) != 1:
        raise TfsepError("Give one kind of data: text files, .mat piano rolls, or audio.")
    return kinds.pop()


def vocabulary(data: Paths, kind: str = "characters", part: str = "train") -> tuple[str, ...]:
    """The "characters" or "words" in that part of text files, as a sequence model takes them."""
    texts = [_tokens(path, kind, part) for path in paths(data)]
    return alphabets.vocabulary_of(token for tokens in texts for token in tokens)


def read_sequences(data: Paths, network: Any, part: str) -> list[Any]:
    """Arrays of elements, or what slices like one.

    `part` is as `sequence_set` takes it. With "all " before it, none is held out for another part.
    """
    found = kind_of(data)
    if found != ("characters" if network.is_text else network.kind):
        held = "text" if found == "characters" else found
        raise TfsepError(f"{paths(data)[0]}: this is {held}, but the model is of {network.kind}.")
    read: Any = {"characters": _text, "piano-roll": _rolls, "audio": _recordings}[found]
    sequences = [each for path in paths(data) for each in read(path, network, part) if len(each)]
    if not sequences:
        raise TfsepError(f"{paths(data)[0]}: too short to give a {part} part.")
    return sequences


def has_part(path: Path, part: str) -> bool:
    """Whether the data itself sets something aside as "valid" or "test"."""
    if (kind := kind_of(path)) == "audio":
        held_out = set(corpora.open_corpus(path, part))
        return bool(held_out) and held_out.isdisjoint(corpora.open_corpus(path, "train"))
    return kind == "piano-roll" and part in rolls.read_mat(path)


def paths(data: Paths) -> list[Path]:
    found = [user_path(p) for p in ([data] if isinstance(data, str | os.PathLike) else data or ())]
    if not found:
        raise TfsepError("Give a text file, a .mat of piano rolls or audio with --data PATH.")
    for path in found:
        if not path.exists():
            raise TfsepError(f"{path}: no such file or folder.")
    return found


def _share(length: int, part: str) -> slice:
    """Of data that has no parts of its own, the last tenth validates."""
    cut = length - max(1, round(_HELD_OUT * length))
    return {"train": slice(0, cut), "valid": slice(cut, length)}.get(part, slice(0, length))


def _tokens(path: Path, kind: str, part: str) -> list[str]:
    tokens = alphabets.tokens_of(read_text(path), kind)
    if len(tokens) < 2:
        raise TfsepError(f"{path}: there is too little text in it.")
    return tokens[_share(len(tokens), part)]


def _text(path: Path, network: Any, part: str) -> list[np.ndarray]:
    tokens, known = _tokens(path, network.kind, part), network.vocabulary
    new = set(tokens) - set(known)
    if (share := sum(token in new for token in tokens) / len(tokens)) > 0.01:
        logger.warning(
            "%s: %.0f%% of its %s are not in the vocabulary. They count as %s, which flatters.",
            *(path, 100 * share, network.kind, known[0]),
        )
    return [alphabets.numbered(tokens, known)]


def _rolls(path: Path, network: Any, part: str) -> list[np.ndarray]:
    parts = rolls.read_mat(path)
    if part not in ("train", "valid"):
        wanted = (part.removeprefix("all "), "valid", "train", "test")
        return next(parts[name] for name in wanted if name in parts)
    if "valid" in parts:
        return parts.get(part, [])
    pieces = parts.get("train", [])
    return pieces[_share(len(pieces), part)]


def _recordings(path: Path, network: Any, part: str) -> list[MuLaw]:
    def whole(tracks: list[corpora.Track]) -> list[MuLaw]:
        mixtures = cached_mixtures(tracks, network.sample_rate)
        return [MuLaw(mixture, 0, mixture.samples) for mixture in mixtures]

    if part not in ("train", "valid") or corpora.open_corpus(path, "valid"):
        return whole(tracks_in(path, part.removeprefix("all ")))
    tracks = corpora.open_corpus(path, "train")
    if len(tracks) > 1:
        return whole(tracks[_share(len(tracks), part)])
    (only,) = whole(tracks)
    share = _share(len(only), part)
    return [MuLaw(only.stem, share.start, share.stop)]
