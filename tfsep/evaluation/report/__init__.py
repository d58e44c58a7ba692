"""Scores, charts and audio as one HTML page that needs no other file and no network."""

from tfsep.evaluation.report.excerpts import Excerpts
from tfsep.evaluation.report.page import write_report

__all__ = ["Excerpts", "write_report"]
