"""Find the tracks of a data set, whatever its layout, and divide them for training."""

from tfsep.corpora.activity import read_activity
from tfsep.corpora.layouts import open_corpus
from tfsep.corpora.names import FOUR_STEMS, TWO_STEMS
from tfsep.corpora.selection import hold_out_artists, usable
from tfsep.corpora.track import Recording, Track, TrackAudio

__all__ = [
    "FOUR_STEMS",
    "TWO_STEMS",
    "Recording",
    "Track",
    "TrackAudio",
    "hold_out_artists",
    "open_corpus",
    "read_activity",
    "usable",
]
