"""Read labels, settings and tables as people, editors and spreadsheets save them."""

from tfsep.core.decoding import read_text
from tfsep.text.columns import Column
from tfsep.text.numbers import parse_number
from tfsep.text.tables import Row, read_table

__all__ = ["Column", "Row", "parse_number", "read_table", "read_text"]
