"""Score estimated stems against the true ones, and keep and present the scores."""

from tfsep.evaluation import metrics
from tfsep.evaluation.estimates import estimates_in
from tfsep.evaluation.records import SourceScores, Summary, TrackScores
from tfsep.evaluation.report import write_report
from tfsep.evaluation.scores import Scores
from tfsep.evaluation.scoring import evaluate

__all__ = [
    "Scores",
    "SourceScores",
    "Summary",
    "TrackScores",
    "estimates_in",
    "evaluate",
    "metrics",
    "write_report",
]
