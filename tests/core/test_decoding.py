import codecs

import pytest

from tfsep.core.errors import TfsepError
from tfsep.text import read_text

CLEAN = "0.5,Déjà vu\n1.5,Größe\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "labels.txt").write_bytes(data)
        return tmp_path / "labels.txt"

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_is_read_without_a_warning(saved, caplog, encoding, line_end):
    assert read_text(saved(CLEAN.replace("\n", line_end).encode(encoding))) == CLEAN
    assert not caplog.records


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", CLEAN),
        ("cp1252", "Coração – it’s “live”\n"),
        ("mac_roman", CLEAN),
        ("cp850", CLEAN),
        ("cp1251", "0.5,Ой, то не вечер, то не вечер, мне малым мало спалось\n"),
        ("cp932", "0.5,さくら さくら やよいの空は 見わたす限り\n"),
    ],
)
def test_a_code_page_is_inferred_aloud(saved, caplog, encoding, text):
    assert read_text(saved(text.encode(encoding))) == text
    assert "is not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a\n" + "费懒琉泵".encode("gbk"), "line 2: .*code page is unclear"),
        (CLEAN.encode() + b"caf\xe9\n", "line 3: .*mixes encodings"),
        (codecs.BOM_UTF8 + b"a\ncaf\xe9", "line 2: .*not valid UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "line 2: .*not valid UTF-16"),
        (b"PK\x03\x04", "Save it as CSV"),
        (b"RIFF\x24\x08\x00\x00WAVEfmt \x10\x00\x00\x00\x01\x00\x02\x00", "not a text file"),
        (CLEAN.encode() + b"\x00\n", "line 3: .*not a text file"),
    ],
)
def test_unreadable_bytes_are_refused_with_the_cause(saved, data, cause):
    with pytest.raises(TfsepError, match=f"labels.txt.*{cause}"):
        read_text(saved(data))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(TfsepError, match=r"absent\.txt: cannot read"):
        read_text(tmp_path / "absent.txt")
