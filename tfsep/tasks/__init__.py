"""Ten MIR tasks, each from its label files to targets, predictions and scores."""

from tfsep.tasks.catalogue import TASK_SETS, TASKS
from tfsep.tasks.classification import ClipClassification
from tfsep.tasks.cross_validation import folds
from tfsep.tasks.events import EventDetection
from tfsep.tasks.example import Example
from tfsep.tasks.generated import write_examples
from tfsep.tasks.labelling import FrameLabelling
from tfsep.tasks.spectrogram import BINS, FFT_SIZE, HOP, SAMPLE_RATE, features
from tfsep.tasks.task import Task

__all__ = [
    "BINS",
    "FFT_SIZE",
    "HOP",
    "SAMPLE_RATE",
    "TASKS",
    "TASK_SETS",
    "ClipClassification",
    "EventDetection",
    "Example",
    "FrameLabelling",
    "Task",
    "features",
    "folds",
    "write_examples",
]
