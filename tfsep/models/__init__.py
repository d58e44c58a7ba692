"""The networks, and the folders that they are kept in."""

from tfsep.models.band_split import BandSplit
from tfsep.models.separator import SeparatorModel
from tfsep.models.storage import load, save

__all__ = ["BandSplit", "SeparatorModel", "load", "save"]
