"""What a name says: which song it is, and whether it is the instrumental version."""

import re
import unicodedata

from tfsep.curation.spelling import key

_MARK = r"""(?:
    instrumental(?:e|s|es)?|strumentale|instr?u?|karaok[eé]|accompaniment|backing(?:\ ?tracks?)?
  | (?:off|no|without|w/o|minus)[ -]?vo(?:cals?|ice|x)|минус(?:овка)?|инструментал
  | (?:オリジナル・?)?カラオケ|インスト(?:ゥルメンタル)?|オフボーカル|伴奏版?|반주
)"""
_VERSION = r"(?:version|versi[oó]ne?|ver|mix|edit|edition|track|only)"
_MARKED = rf"(?:{_VERSION}\ )?{_MARK}\.?(?:\ {_VERSION}\.?)?"
_ANYWHERE = re.compile(rf"\b{_MARK}\b", re.VERBOSE)
# Outside brackets a mark stands apart or last: "Karaoke Queen" is a song.
_APART_OR_LAST = re.compile(rf"\b{_MARKED}\W*$ | (?:^|(?<=\ -\ )){_MARKED}(?=\ -\ )", re.VERBOSE)
_BRACKETS = re.compile(r"[(\[{【〔].*?[)\]}】〕]")
_GUESTS = re.compile(r" (?:feat\.?|ft\.?|featuring) .*")
_EDITION = re.compile(
    r"\b(?:(?:\d{4} )?remaster(?:ed)?(?: \d{4})?|version|edit|(?:re)?mix|mixture|master|original"
    r"|vocals?|main|full|mono|stereo|explicit|clean|live)\W*$"
)
_TRACK_NUMBER = re.compile(r"^\d{1,3}(?:[-.]\d{1,2})?[ .-]+")


def says_instrumental(title: str) -> bool:
    title = _plain(title)
    in_brackets = any(map(_ANYWHERE.search, _BRACKETS.findall(title)))
    return in_brackets or bool(_APART_OR_LAST.search(_BRACKETS.sub("", title)))


def mentions_instrumentals(album_or_folder: str) -> bool:
    return bool(_ANYWHERE.search(_plain(album_or_folder)))


def title_keys(name: str) -> set[str]:
    """Keys that the versions of a song share, from a title or a file name. Empty for "Mix".

    There are several, as "99 Problems" may start with a track number and "Mr. Clean" may be the
    clean edit of "Mr.". A wrong key costs only a fingerprint.
    """
    name = _APART_OR_LAST.sub("", _BRACKETS.sub("", _plain(name)))
    pieces = [_GUESTS.sub("", piece).strip(" -~") for piece in name.split(" - ")]
    titles: set[str] = set()
    for piece in reversed([piece for piece in pieces if piece]):
        bare = _EDITION.sub("", piece).strip(" -")
        if bare:
            titles |= {piece, bare}
        if bare == piece:
            break
    return {key(each) for title in titles for each in (title, _TRACK_NUMBER.sub("", title))} - {""}


def _plain(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).casefold().replace("_", " ")
    return " ".join(re.sub("[–—]", "-", name).split())
