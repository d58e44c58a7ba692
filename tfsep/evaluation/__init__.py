"""Score estimated stems against the true ones, and keep and present the scores."""

from tfsep.evaluation import metrics
from tfsep.evaluation.detection import auroc
from tfsep.evaluation.estimates import estimates_in
from tfsep.evaluation.generation import dependency_error, frechet_distance
from tfsep.evaluation.nmf import SemiSupervisedNMF
from tfsep.evaluation.records import SourceScores, Summary, TrackScores
from tfsep.evaluation.report import write_report
from tfsep.evaluation.scores import Scores
from tfsep.evaluation.scoring import evaluate

__all__ = [
    "Scores",
    "SemiSupervisedNMF",
    "SourceScores",
    "Summary",
    "TrackScores",
    "auroc",
    "dependency_error",
    "estimates_in",
    "evaluate",
    "frechet_distance",
    "metrics",
    "write_report",
]
