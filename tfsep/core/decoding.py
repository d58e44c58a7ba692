"""Turn the bytes of a text file into text, whichever program saved it."""

import codecs
import logging
import os
import re
from pathlib import Path

from tfsep.core.errors import TfsepError

logger = logging.getLogger(__name__)

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1a]")

_WESTERN_PAGES = ("cp1252", "mac_roman", "cp850")
_OTHER_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "euc_kr", "cp950")
# What text in one code page looks like when it is read in another, Western, one.
_GARBLED = re.compile(
    r"""[^\x00-\x7f]{3}                                  # a word of another script
      | [a-zß-ÿ][À-ÞŠŽŒŸ] | [À-ÞŠŽŒŸ][À-ÞŠŽŒŸ][a-z]      # a capital out of place
      | [^\W\d_][^\w\s\x00-\x7f’‘´·–—…][^\W\d_]          # a symbol inside a word
      | [^\W\d_][‚„] | [¹³¼½¾ªº][a-z]
      | [^\x00-\xffŠŽŒŸšžœ‘’‚“”„–—…•€™] | [¤¦¨¬¯¸]       # a sign that nobody types
    """,
    re.VERBOSE,
)


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, without byte-order marks and with `\\n` for every line end.

    UTF-8, UTF-16 and UTF-32 are recognised. A file does not say which legacy code page it is in,
    so that is inferred with a warning, or refused when no page stands out.
    """
    path = Path(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise TfsepError(f"{path}: cannot read the file ({error.strerror}).") from error
    if data.startswith(_WORKBOOK_SIGNATURES):
        raise TfsepError(f"{path}: this is a workbook or an archive. Save it as CSV or plain text.")

    # Joined files have a mark at each seam, and DOS programs end a file with Ctrl-Z.
    text = _decode(data, path).replace("\ufeff", "").rstrip("\x1a")
    if control := _BINARY.search(text):
        raise TfsepError(
            f"{path}, line {_line_after(text[: control.start()])}: "
            f"found the control character {control[0]!r}, so this is not a text file."
        )
    return _with_unix_line_ends(text)


def _decode(data: bytes, path: Path) -> str:
    encoding = _evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = _line_after(data[: error.start].decode(encoding or "utf-8"))
        if b"\0" in data and not data.startswith(tuple(_MARKS)):
            raise TfsepError(f"{path}: this is not a text file.") from error
        if encoding or _is_mostly_utf8(data):
            raise TfsepError(
                f"{path}, line {line}: the text is not valid {(encoding or 'utf-8').upper()}. "
                "The file is damaged or mixes encodings."
            ) from error

    if (page := _infer_code_page(data)) is None:
        raise TfsepError(
            f"{path}, line {line}: the text is not UTF-8 and its code page is unclear. "
            "Save the file as UTF-8."
        )
    text = data.decode(page)
    logger.warning(
        '%s is not UTF-8. Read as %s, line %d is "%.60s". If that is wrong, save it as UTF-8.',
        *(path, page, line, _with_unix_line_ends(text).split("\n")[line - 1]),
    )
    return text


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, digits, separators and line ends have a zero for their high byte.
    if data.count(0) <= len(data) / 20:
        return None
    return "utf-16-be" if data[0::2].count(0) > data[1::2].count(0) else "utf-16-le"


def _infer_code_page(data: bytes) -> str | None:
    # A few accents among ASCII are too little for statistics, so spelling decides first.
    for page in _WESTERN_PAGES:
        text = data.decode(page, errors="replace")
        if not _GARBLED.search(text):
            return page

    import charset_normalizer  # Slow to import, and few files get this far.

    # Rows of numbers would drown out the words that tell the pages apart.
    words = b" ".join(word for word in re.split(rb"[\s,;]+", data) if not word.isascii())
    matches = charset_normalizer.from_bytes(words, cp_isolation=list(_OTHER_PAGES))
    best = matches.best()
    if best is None:
        return None
    # Coherence is the likeness to a known language. Without a lead in it, the best is a guess.
    rivals = [match for match in matches if match is not best and match.chaos <= best.chaos + 0.05]
    return best.encoding if all(match.coherence < best.coherence for match in rivals) else None


def _is_mostly_utf8(data: bytes) -> bool:
    beyond_ascii = [each for each in data.decode(errors="replace") if not each.isascii()]
    return 2 * beyond_ascii.count("\ufffd") <= len(beyond_ascii)


def _line_after(text: str) -> int:
    return _with_unix_line_ends(text).count("\n") + 1


def _with_unix_line_ends(text: str) -> str:
    # "\r\r\n" is what Windows makes of a "\r\n" written in text mode.
    return re.sub(r"\r\r\n|\r\n?", "\n", text)
