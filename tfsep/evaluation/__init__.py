"""Score estimated stems against the true ones, and keep, compare and present the scores."""

from tfsep.evaluation import metrics
from tfsep.evaluation.comparison import Comparison, compare
from tfsep.evaluation.detection import auroc
from tfsep.evaluation.equaliser import Equaliser
from tfsep.evaluation.estimates import estimates_in
from tfsep.evaluation.generation import dependency_error, frechet_distance, pixel_accuracy
from tfsep.evaluation.nmf import SemiSupervisedNMF
from tfsep.evaluation.oracles import oracle
from tfsep.evaluation.records import SourceScores, TrackScores
from tfsep.evaluation.report import Excerpts, write_report
from tfsep.evaluation.scores import Scores
from tfsep.evaluation.scoring import evaluate
from tfsep.evaluation.summary import Summary

__all__ = [
    "Comparison",
    "Equaliser",
    "Excerpts",
    "Scores",
    "SemiSupervisedNMF",
    "SourceScores",
    "Summary",
    "TrackScores",
    "auroc",
    "compare",
    "dependency_error",
    "estimates_in",
    "evaluate",
    "frechet_distance",
    "metrics",
    "oracle",
    "pixel_accuracy",
    "write_report",
]
