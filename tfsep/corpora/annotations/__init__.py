"""Read the label files of music corpora, and find the one that belongs to each track.

A reader returns `None` for an empty file, or one that says that its label is unknown.
"""

from tfsep.corpora.annotations.beats import read_beats
from tfsep.corpora.annotations.drums import read_drums
from tfsep.corpora.annotations.emotions import read_emotions
from tfsep.corpora.annotations.keys import read_key
from tfsep.corpora.annotations.melody import read_melody
from tfsep.corpora.annotations.pairing import LabelFiles
from tfsep.corpora.annotations.segments import read_boundaries
from tfsep.corpora.annotations.tags import read_tags
from tfsep.corpora.annotations.tempo import read_tempo

__all__ = [
    "LabelFiles",
    "read_beats",
    "read_boundaries",
    "read_drums",
    "read_emotions",
    "read_key",
    "read_melody",
    "read_tags",
    "read_tempo",
]
