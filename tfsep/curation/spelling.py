"""Tell that two spellings name the same title, genre or artist."""

import re
import unicodedata

_BETWEEN_ARTISTS = re.compile(
    r"[,;&+、]|\s/\s|[\s(\[](?:feat|featuring|ft|vs|with|and|x)\.?\s|[\s(\[](?:feat|ft)\."
)


def key(text: str) -> str:
    """One key for "Hip-Hop" and "hip hop", and for "Beyoncé" and "BEYONCE"."""
    plain = unicodedata.normalize("NFKD", text).casefold()
    # There are bands called "!!!".
    return "".join(filter(str.isalnum, plain)) or plain.strip()


def artist_keys(credit: str) -> set[str]:
    """A key for the whole credit and for each name in it: "The A feat. B" names "a" and "b"."""
    credit = unicodedata.normalize("NFKC", credit).casefold().replace("_", " ")
    names = [name.strip() for name in (credit, *_BETWEEN_ARTISTS.split(credit))]
    bare = (re.sub(r"^the\b|,\s*the$", "", name) for name in names)
    return {key(name) for name in bare if name} or {key(credit)}
