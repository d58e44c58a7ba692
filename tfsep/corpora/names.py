"""What the names of files and folders say: the stem, the part of the corpus, the artist."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

TWO_STEMS = ("vocals", "accompaniment")
FOUR_STEMS = ("vocals", "drums", "bass", "other")
INSTRUMENTS = ("drums", "bass", "other")
MAPPING_FILE = "tfsep-stems.csv"

_SYNONYMS = {
    "mixture": "mix mixdown fullmix",
    "vocals": "vocal voice voices vox singing acapella acappella",
    "accompaniment": "accomp acc instrumental inst novocals novocal backing backingtrack karaoke",
    "drums": "drum",
    "bass": "",
    "other": "others rest",
}
_STEMS = {word: stem for stem, words in _SYNONYMS.items() for word in (stem, *words.split())}
_PARTS = {
    **dict.fromkeys(("train", "training", "dev"), "train"),
    **dict.fromkeys(("valid", "validation", "val"), "valid"),
    **dict.fromkeys(("test", "testing"), "test"),
}
_ARTIST_AND_TITLE = re.compile(r"(?:\d+[ _]-[ _])?+(?P<artist>.+?)[ _]-[ _].+")
_MIR1K_CLIP = re.compile(r"(?P<artist>[A-Za-z]+)_\d{1,2}_\d\d")


def stem_of(path: Path) -> str | None:
    """The stem that a file is named after, or "mixture": `No_Vocals.WAV` is "accompaniment"."""
    return plain_stem(path.stem)


def plain_stem(name: str) -> str | None:
    """The usual stem that `name` stands for with no other word, or "mixture"."""
    return _STEMS.get(re.sub(r"[\s_-]", "", name).casefold())


def part_of(track_name: str) -> str | None:
    """Whether the folders above a track put it in "train", "valid" or "test"."""
    folders = [folder.casefold() for folder in PurePosixPath(track_name).parent.parts]
    parts = [_PARTS[folder] for folder in folders if folder in _PARTS]
    return parts[-1] if parts else None


def artist_of(track_name: str) -> str:
    """From `[051 - ]Artist - Title` or `singer_1_01`, else the top folder, else the name itself."""
    *folders, title = PurePosixPath(track_name).parts
    if (artist := artist_in_title(title)) is not None:
        return artist
    return next((folder for folder in folders if folder.casefold() not in _PARTS), title)


def artist_key(artist: str) -> str:
    """One key for "Music Delta", "music_delta" and "MusicDelta"."""
    return "".join(unicodedata.normalize("NFKC", artist).casefold().replace("_", " ").split())


def artist_in_title(title: str) -> str | None:
    match = _ARTIST_AND_TITLE.fullmatch(title) or _MIR1K_CLIP.fullmatch(title)
    return match["artist"].strip() if match else None


def abridged(names: Sequence[str], limit: int = 5) -> str:
    """The first few of `names`, for a message that has to fit on a line."""
    shown = ", ".join(names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"
