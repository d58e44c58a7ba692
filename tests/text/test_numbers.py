import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfsep.core.errors import TfsepError
from tfsep.text import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0,5", 0.5),
        ("0,125", 0.125),
        ("1.234", 1.234),
        ("1234,567", 1234.567),
        (" .5 ", 0.5),
        ("5.", 5),
        ("−1,5E-3", -0.0015),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("44\u202f100", 44100),
        ("10_000", 10000),
        ("１２", 12),
    ],
)
def test_spellings(text, value):
    assert parse_number(text) == value


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_what_python_prints_is_read_back(value):
    assert parse_number(repr(value)) == value


def test_a_comma_before_three_digits_is_ambiguous():
    with pytest.raises(TfsepError, match="fraction or thousands"):
        parse_number("44,100")


@pytest.mark.parametrize(
    "text", ["", ".", "1,", "nan", "inf", "1e999", "1,2,3", "1.2.3", "1 2", "10²", "1,234,5", "3 s"]
)
def test_other_text_is_refused(text):
    with pytest.raises(TfsepError):
        parse_number(text)
