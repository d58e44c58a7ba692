"""The names that release 0.1.0 gave to an experiment."""

from tfsep.training.experiment import Experiment as Course
from tfsep.training.experiments import open_experiment as open_course

__all__ = ["Course", "open_course"]
